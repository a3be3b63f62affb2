// Where stages and the lines between them go. Pure: it knows cells and lanes, not pixels.
import type { StageOutline } from '../reports/status.js';

export interface Cell {
  readonly column: number;
  readonly row: number;
}

export interface RoutedEdge {
  readonly from: number;
  readonly to: number;
  /** The empty cells that it crosses, so that it never runs behind a stage. */
  readonly through: Cell[];
}

/** Left to right: a stage is one column after its furthest input, and as near as may be to its inputs' rows. */
export function layOutAcross(stages: readonly StageOutline[]): {
  cells: Cell[];
  edges: RoutedEdge[];
  columns: number;
} {
  const columnOf: number[] = [];
  for (const { id, inputs } of stages)
    columnOf[id] = Math.max(-1, ...inputs.map((from) => columnOf[from])) + 1;
  const columns = Math.max(0, ...columnOf) + 1;
  const edges = stages.flatMap(({ id, inputs }) =>
    inputs.map((from): RoutedEdge => ({ from, to: id, through: [] })),
  );
  const cells: Cell[] = [];
  const rowOf = ({ from, through }: RoutedEdge): number => (through.at(-1) ?? cells[from]).row;

  for (let column = 0; column < columns; column++) {
    const standing = stages
      .filter(({ id }) => columnOf[id] === column)
      .map(({ id }) => {
        const rows = edges.filter(({ to }) => to === id).map(rowOf);
        const wanted = rows.reduce((sum, row) => sum + row, 0) / Math.max(1, rows.length);
        return { wanted, put: (cell: Cell) => (cells[id] = cell) };
      });
    const passing = edges
      .filter(({ from, to }) => columnOf[from] < column && column < columnOf[to])
      .map((edge) => ({ wanted: rowOf(edge), put: (cell: Cell) => edge.through.push(cell) }));
    let row = -1;
    for (const { wanted, put } of [...standing, ...passing].sort((a, b) => a.wanted - b.wanted)) {
      row = Math.max(row + 1, Math.floor(wanted));
      put({ column, row });
    }
  }
  return { cells, edges, columns };
}

/**
 * Top to bottom, as a commit graph is drawn: each stage has a lane in the margin, and keeps it down to the last
 * stage that it feeds.
 */
export function layOutDown(stages: readonly StageOutline[]): number[] {
  const heldUntil: number[] = [];
  const lanes: number[] = [];
  for (const { id, inputs } of stages) {
    const isFree = (lane: number): boolean => (heldUntil[lane] ?? 0) <= id;
    let lane = inputs.map((from) => lanes[from]).find(isFree) ?? 0;
    while (!isFree(lane)) lane++;
    heldUntil[lane] = stages.findLast((later) => later.inputs.includes(id))?.id ?? id;
    lanes.push(lane);
  }
  return lanes;
}
