// Walks the pages of a database file. LMDB trusts their headers, and a wrong one makes it crash the process.
// The layout is that of `MDB_page_header`, `MDB_node` and `MDB_ovpage` in LMDB's mdb.c, on 64 bits.
import type { FileHandle } from 'node:fs/promises';

const HEADER_BYTES = 24;
const [TRANSACTION_AT, FLAGS_AT, LOWER_AT, UPPER_AT] = [8, 18, 20, 22];
const [BRANCH, LEAF, OVERFLOW] = [1, 2, 4];
/** The flags that say what a page is. The others mean something only in memory. */
const KINDS = 0x6f;
const NODE_BYTES = 8;
/** A node's flag: its value is on overflow pages. */
const BIG = 1;
const OVERFLOW_REFERENCE_BYTES = 24;
/** Only so many are checked, so that a start takes no longer with more state. */
const MAX_PAGES = 4096;
const PAGES_AT_ONCE = 64;

export interface Tree {
  readonly root: number;
  readonly depth: number;
}

/** The first page found to be damaged. It goes from the roots down. Nobody may be writing to the file. */
export async function damagedPage(
  file: FileHandle,
  pageBytes: number,
  trees: readonly Tree[],
  lastTransaction: bigint,
): Promise<number | undefined> {
  const { size } = await file.stat();
  const queue = [...trees];
  const damageIn = async ({ root: number, depth }: Tree): Promise<number | undefined> => {
    if ((number + 1) * pageBytes > size) return number;
    const { buffer } = await file.read(Buffer.alloc(pageBytes), 0, pageBytes, number * pageBytes);
    // LMDB would take such a page for a copy of its own, and write to it in the read-only map.
    if (buffer.readBigUInt64LE(TRANSACTION_AT) > lastTransaction) return number;
    const below = treesBelow(buffer, number, depth, size);
    for (const tree of below ?? []) if (queue.length < MAX_PAGES) queue.push(tree);
    return below ? undefined : number;
  };
  for (let done = 0; done < queue.length;) {
    const some = queue.slice(done, done + PAGES_AT_ONCE);
    done += some.length;
    const damaged = (await Promise.all(some.map(damageIn))).find((number) => number !== undefined);
    if (damaged !== undefined) return damaged;
  }
  return undefined;
}

/** Undefined if the page is damaged. A leaf has the depth 1, and an overflow page 0. */
function treesBelow(page: Buffer, number: number, depth: number, fileBytes: number): Tree[] | undefined {
  const kind = depth === 0 ? OVERFLOW : depth === 1 ? LEAF : BRANCH;
  if (numberAt(page, 0) !== number || (page.readUInt16LE(FLAGS_AT) & KINDS) !== kind) return undefined;
  if (kind === OVERFLOW) return [];
  const [lower, upper] = [LOWER_AT, UPPER_AT].map((at) => HEADER_BYTES + page.readUInt16LE(at));
  if (lower === HEADER_BYTES || lower > upper || upper > page.length) return undefined;
  const below: Tree[] = [];
  for (let pointer = HEADER_BYTES; pointer < lower; pointer += 2) {
    const node = HEADER_BYTES + page.readUInt16LE(pointer);
    if (node < upper || node + NODE_BYTES > page.length) return undefined;
    const [valueBytes, flags] = [page.readUInt32LE(node), page.readUInt16LE(node + 4)];
    const value = node + NODE_BYTES + page.readUInt16LE(node + 6);
    const heldBytes = kind === BRANCH ? 0 : flags === BIG ? OVERFLOW_REFERENCE_BYTES : valueBytes;
    if (value + heldBytes > page.length || (kind === LEAF && flags > BIG)) return undefined;
    if (kind === BRANCH) below.push({ root: page.readUIntLE(node, 6), depth: depth - 1 });
    else if (flags === BIG) {
      const root = numberAt(page, value);
      if (root * page.length + HEADER_BYTES + valueBytes > fileBytes) return undefined;
      below.push({ root, depth: 0 });
    }
  }
  return below;
}

function numberAt(page: Buffer, at: number): number {
  return Number(page.readBigUInt64LE(at));
}
