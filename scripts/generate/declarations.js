// What the package declares to its users, read from dist/, where all that is @internal has gone.
//
// An item is { name, isType, forms, doc, throws, example, bases, members, fields }. `forms` has a line for each overload,
// and a member is an item too. No item says which file it is from, so moving code changes nothing.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { root } from '../project.js';

// An import would first scan all of the compiler for the names that it exports.
const ts = createRequire(import.meta.url)('typescript');

/** The JSON that the routes answer. */
const ANSWERS = 'dist/monitoring/reports/status.d.ts';

const printer = ts.createPrinter({ removeComments: true });

/** `mentioned` are the types that exports refer to, and that no entry point exports. */
export function readDeclarations() {
  const { name, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const points = Object.entries(exports).filter(([, { types }]) => types);
  const files = [...points.map(([, { types }]) => types), ANSWERS].map((file) => join(root, file));
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  const resolve = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const seen = new Set();

  const exportsOf = (file) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).map((alias) => {
      const symbol = resolve(alias);
      seen.add(symbol);
      const isType = alias.declarations.some(ts.isTypeOnlyImportOrExportDeclaration);
      return { ...itemOf(symbol.declarations), name: alias.name, isType };
    });
  const entries = points.map(([path], i) => ({
    path: name + path.slice(1),
    items: sorted(exportsOf(files[i])),
  }));

  const mentioned = [];
  const visit = (node) => {
    if (isHidden(node)) return;
    const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    const symbol = found && resolve(found);
    if (symbol && !seen.has(symbol) && symbol.declarations?.some(isOurs)) {
      seen.add(symbol);
      mentioned.push({ ...itemOf(symbol.declarations), isType: true });
    }
    ts.forEachChild(node, visit);
  };
  // The loop also reaches what `visit` adds.
  for (const symbol of seen) symbol.declarations.forEach(visit);
  return { entries, mentioned: sorted(mentioned), answers: sorted(exportsOf(files.at(-1))) };
}

function isOurs(node) {
  const statement = ts.isVariableDeclaration(node) ? node.parent.parent : node;
  const { parent } = statement;
  return (
    parent !== undefined && ts.isSourceFile(parent) && parent.fileName.startsWith(posix(join(root, 'dist')))
  );
}

function posix(path) {
  return path.replaceAll('\\', '/');
}

function isHidden(node) {
  if (!ts.isClassElement(node)) return false;
  const isPrivate = ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private;
  return Boolean(isPrivate) || (node.name !== undefined && ts.isPrivateIdentifier(node.name));
}

function itemOf(nodes) {
  const [first] = nodes;
  const hasBody = ts.isClassDeclaration(first) || ts.isInterfaceDeclaration(first);
  const members = hasBody ? nodes.flatMap((node) => node.members.filter((member) => !isHidden(member))) : [];
  const overloads = new Map();
  for (const member of members)
    overloads.set(nameOf(member), [...(overloads.get(nameOf(member)) ?? []), member]);
  return {
    name: nameOf(first),
    // A module augmentation adds members, and has no form of its own.
    forms: nodes
      .filter((node) => !ts.isModuleBlock(node.parent))
      .map((node) => (hasBody ? headOf(node) : lineOf(node))),
    doc: nodes.map(docOf).filter(Boolean).join(' '),
    throws: [...new Set(nodes.flatMap((node) => tagsOf(node, 'throws').map(inOneLine)))],
    example: nodes.flatMap((node) => tagsOf(node, 'example')).at(0),
    bases: (first.heritageClauses ?? []).flatMap(({ types }) =>
      types.map((type) => type.expression.getText()),
    ),
    members: [...overloads.values()].map(itemOf),
    fields: ts.isTypeAliasDeclaration(first) ? documentedIn(first).map((field) => itemOf([field])) : [],
  };
}

/** The properties within a type that have comments of their own. */
function documentedIn(node, found = []) {
  if (ts.isPropertySignature(node) && docOf(node)) found.push(node);
  ts.forEachChild(node, (child) => void documentedIn(child, found));
  return found;
}

function nameOf(node) {
  return node.name?.getText() ?? (ts.isConstructorDeclaration(node) ? 'constructor' : '');
}

/** The last comment before a node is its own. One before that is about the file. */
function commentOf(node) {
  return ts.getJSDocCommentsAndTags(node).filter(ts.isJSDoc).at(-1);
}

function docOf(node) {
  return inOneLine(textOf(commentOf(node)));
}

function tagsOf(node, name) {
  return (commentOf(node)?.tags ?? []).filter(({ tagName }) => tagName.text === name).map(textOf);
}

function textOf(commentOrTag) {
  return (ts.getTextOfJSDocComment(commentOrTag?.comment) ?? '').replace(/\{@link (\S+?) ?\}/g, '`$1`');
}

function inOneLine(text) {
  return text.replace(/\s+/g, ' ');
}

function headOf(node) {
  const { modifiers, name, typeParameters, heritageClauses } = node;
  const create = ts.isClassDeclaration(node) ? 'createClassDeclaration' : 'createInterfaceDeclaration';
  const empty = ts.factory[create](modifiers, name, typeParameters, heritageClauses, []);
  return lineOf(empty, node.getSourceFile()).replace(/ \{ \}$/, '');
}

function lineOf(node, source = node.getSourceFile()) {
  const text = printer.printNode(ts.EmitHint.Unspecified, node, source);
  return `${ts.isVariableDeclaration(node) ? 'const ' : ''}${text}`
    .replace(/\s+/g, ' ')
    .replace(/(?<=\[) | (?=\])/g, '')
    .replace(/^(export )?(declare )?|;(?= \}|$)|import\("[^"]*"\)\./g, '');
}

export function sorted(items) {
  const keyOf = ({ name, forms }) => `${name.toLowerCase()} ${forms}`;
  return items.toSorted((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
}
