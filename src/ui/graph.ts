import type { StepStatus } from '../api/status.ts';
import { formatCount, formatRate } from '../units.ts';
import { type Html, html } from './html.ts';

const BOX = { width: 216, height: 82 };
const GAP = { x: 64, y: 16 };
const LONGEST_LABEL = 29;

interface Placed {
  step: StepStatus;
  x: number;
  y: number;
}

/** Each box stands to the right of its inputs, and as near to the height of the first as there is room. */
function place(steps: StepStatus[]): { boxes: Placed[]; byName: Map<string, Placed> } {
  const byName = new Map<string, Placed>();
  const freeFrom = new Map<number, number>();
  const boxes = steps.map((step) => {
    const inputs = step.from.flatMap((stream) => byName.get(stream.split('.')[0]) ?? []);
    const x = Math.max(1, ...inputs.map((input) => input.x + BOX.width + GAP.x));
    const y = Math.max(freeFrom.get(x) ?? 1, inputs[0]?.y ?? 1);
    freeFrom.set(x, y + BOX.height + GAP.y);
    if (step.kind !== 'sink') byName.set(step.name, { step, x, y });
    return { step, x, y };
  });
  return { boxes, byName };
}

const shortened = (text: string, longest = LONGEST_LABEL): string =>
  text.length > longest ? `${text.slice(0, longest - 1)}…` : text;

export function drawGraph(steps: StepStatus[], backpressured: boolean): Html {
  const { boxes, byName } = place(steps);
  const width = Math.max(...boxes.map(({ x }) => x)) + BOX.width + 1;
  const height = Math.max(...boxes.map(({ y }) => y)) + BOX.height + 1;
  const edges = boxes.flatMap((to) =>
    to.step.from.map((stream) => {
      const [name, side] = stream.split('.');
      const from = byName.get(name) ?? to;
      const [x, y, endY] = [from.x + BOX.width, from.y + BOX.height / 2, to.y + BOX.height / 2];
      const bend = to.x - GAP.x / 2;
      return html`<path class="edge ${side && 'side'}" d="M${x} ${y}H${to.x - GAP.x}C${bend} ${y} ${bend} ${endY} ${to.x} ${endY}m-6 -4l6 4l-6 4"/>
        ${side && html`<text class="faint" x="${to.x - 8}" y="${endY + 16}" text-anchor="end">${side}</text>`}`;
    }),
  );
  return html`<svg class="graph ${backpressured && 'backpressured'}" width="${width}" height="${height}" role="img" aria-label="The job's graph">
    ${edges}${boxes.map(drawBox)}</svg>`;
}

function drawBox({ step, x, y }: Placed): Html {
  const { name, kind, description, rowsOut, rowsPerSecond, late, bad } = step;
  const lost = [late > 0 && `${formatCount(late)} late`, bad > 0 && `${formatCount(bad)} bad`].filter(Boolean);
  const rate = rowsPerSecond === undefined ? '' : `${formatRate(rowsPerSecond)}/s · `;
  return html`<g class="${kind}" transform="translate(${x} ${y})">
    <title>${kind} ${name}: ${description}</title>
    <rect width="${BOX.width}" height="${BOX.height}" rx="6"/>
    <text class="name" x="10" y="20">${shortened(name, 22)}</text>
    <text class="faint" x="10" y="37">${shortened(description)}</text>
    <text x="10" y="55">${rate}${formatCount(rowsOut)} rows</text>
    <text class="lost" x="10" y="72">${lost.join(', ')}</text></g>`;
}
