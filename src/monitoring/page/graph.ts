// The stages as a graph: left to right where that fits, and otherwise downwards, with the lines in the margin.
import type { JobStatus, StageStatus } from '../reports/status.js';
import { byId, fact, h, show } from './dom.js';
import { bytes, count, phrases, plural, stageName } from './format.js';
import { type Cell, type RoutedEdge, layOutAcross, layOutDown } from './graph-layout.js';

const LEAST_COLUMN_PX = 216;
const LANE_PX = 14;
/** From the top of a stage's box to where its lines meet it. */
const PORT_PX = 22;

export class Graph {
  private readonly box = byId('graph');
  private readonly list = byId('stages');
  private stages: readonly StageStatus[] = [];

  constructor() {
    // In the next frame, since drawing may change the size that is being observed.
    new ResizeObserver(() => requestAnimationFrame(() => this.draw())).observe(this.box);
  }

  show({ stages, verdict }: JobStatus): void {
    this.stages = stages;
    const { cells, edges } = layOutAcross(stages);
    show(
      this.list,
      ...stages.map((stage) => card(stage, cells[stage.id], stage.id === verdict.stage, stages)),
      ...edges
        .flatMap(({ through }) => through)
        .map((cell) => h('li.gap', { id: gapId(cell), style: place(cell), 'aria-hidden': 'true' })),
    );
    byId('legend').hidden = !stages.some(({ shuffles }) => shuffles);
    this.draw();
  }

  private draw(): void {
    const { edges, columns } = layOutAcross(this.stages);
    const width = this.box.clientWidth;
    const isAcross = width >= 640 && columns * LEAST_COLUMN_PX <= width;
    this.box.className = isAcross ? 'across' : 'down';
    this.list.style.setProperty('--columns', String(columns));
    byId('edges').replaceChildren(...(isAcross ? this.linesAcross(edges) : this.linesDown(edges, width)));
  }

  private linesAcross(edges: RoutedEdge[]): SVGElement[] {
    return edges.flatMap(({ from, to, through }) => {
      const [first, ...rest] = [`stage-${from}`, ...through.map(gapId), `stage-${to}`].map(portsOf);
      let { right: x, y } = first;
      let path = `M${x} ${y}`;
      for (const next of rest) {
        const end = next.left - 7;
        path += `C${(x + end) / 2} ${y} ${(x + end) / 2} ${next.y} ${end} ${next.y}`;
        [x, y] = [next === rest.at(-1) ? end : next.right, next.y];
        path += `H${x}`;
      }
      return [this.line(path, to), shape('tip', `M${x} ${y - 4}l7 4-7 4z`)];
    });
  }

  private linesDown(edges: RoutedEdge[], width: number): SVGElement[] {
    const lanes = layOutDown(this.stages);
    const laneCount = Math.max(0, ...lanes) + 1;
    const lanePx = Math.min(LANE_PX, width / 4 / laneCount);
    this.list.style.setProperty('--margin', `${laneCount * lanePx + 10}px`);
    const dots = this.stages.map(({ id }) => ({ ...portsOf(`stage-${id}`), x: 5 + lanes[id] * lanePx }));
    const lines = edges.map(({ from, to }) => {
      const [a, b] = [dots[from], dots[to]];
      return this.line(`M${a.x} ${a.y}V${b.y - 32}C${a.x} ${b.y - 14} ${b.x} ${b.y - 18} ${b.x} ${b.y}`, to);
    });
    const stubs = dots.map(({ x, y, left }) => shape('stub', `M${x} ${y}H${left}`));
    return [...stubs, ...lines, ...dots.map(({ x, y }) => shape('dot', `M${x} ${y}h.01`))];
  }

  private line(path: string, to: number): SVGElement {
    return shape(this.stages[to].shuffles ? 'edge shuffle' : 'edge', path);
  }
}

function card(
  stage: StageStatus,
  cell: Cell,
  isBlamed: boolean,
  stages: readonly StageStatus[],
): HTMLElement {
  const percent = `${Math.round(stage.load * 100)}%`;
  const state = phrases(
    stage.stateKeys !== undefined && plural(stage.stateKeys, 'key'),
    stage.stateBytes !== undefined && bytes(stage.stateBytes),
  );
  const inputs = stage.inputs.map((id) => stageName(stages[id])).join(' and ');
  return h(
    isBlamed ? 'li.card.stage.blamed' : 'li.card.stage',
    { id: `stage-${stage.id}`, style: place(cell), tabindex: '-1', 'data-key': String(stage.id) },
    h(
      'header',
      h('h3', stageName(stage)),
      h(
        'span.tag',
        isBlamed ? 'To blame' : phrases(stage.kind !== 'operator' && stage.kind, `stage ${stage.id}`),
      ),
    ),
    h(
      'ul.steps',
      inputs && h('li.unseen', `Fed by ${inputs}${stage.shuffles ? ', by key' : ''}`),
      ...[stage.description, ...stage.steps].map(step),
    ),
    h(
      'dl.counts',
      stage.kind !== 'source' && fact(stage.combines ? 'In, merged' : 'In', count(stage.recordsIn)),
      stage.kind !== 'output' && fact(stage.kind === 'source' ? 'Read' : 'Out', count(stage.recordsOut)),
      state && fact('State', state),
    ),
    h(
      'p.load',
      h('span.bar', { style: `--share: ${percent}` }),
      `${stage.load > 0 && percent === '0%' ? '<1%' : percent} of the work`,
    ),
  );
}

/** Sets the operator apart from where it was declared, and leaves the folders to a tooltip. */
function step(description: string): HTMLElement {
  const [, operator = description, site] = /^(.*?) \((.*)\)$/s.exec(description) ?? [];
  return h('li', `${operator} `, h('span.quiet', { title: site }, site?.replace(/^.*[/\\]/s, '')));
}

function place({ column, row }: Cell): string {
  return `--column: ${column + 1}; --row: ${row + 1}`;
}

function gapId({ column, row }: Cell): string {
  return `gap-${column}-${row}`;
}

function portsOf(id: string): { left: number; right: number; y: number } {
  const { offsetLeft, offsetTop, offsetWidth } = byId(id);
  return { left: offsetLeft, right: offsetLeft + offsetWidth, y: offsetTop + PORT_PX };
}

function shape(className: string, path: string): SVGElement {
  const element = document.createElementNS('http://www.w3.org/2000/svg', 'path');
  element.setAttribute('class', className);
  element.setAttribute('d', path);
  return element;
}
