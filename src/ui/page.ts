import { formatCount, formatPercent, formatRate, formatRoughly } from '../units.ts';
import { BACKPRESSURED } from './answers.ts';
import { drawChart } from './chart.ts';
import { drawGraph } from './graph.ts';
import type { Point } from './history.ts';
import { type Html, html } from './html.ts';
import { checkpointTable, formatTime, partitionTable, workerTable } from './tables.ts';
import { type JobView, QUESTIONS } from './view.ts';

const SHOWN_CHECKPOINTS = 8;

export const pathOfJob = (name: string): string => `/jobs/${name.split('/').map(encodeURIComponent).join('/')}`;

function frame(title: string, content: Html): Html {
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · Weir</title>
<link rel="stylesheet" href="/page.css">
<script type="module" src="/page.js"></script>
<p id="lost" role="alert" hidden>The job cannot be reached. These are its last figures.</p>
<main>${content}</main>
</html>`;
}

function table([headings, ...rows]: string[][], marked = -1): Html {
  if (rows.length === 0) return html`<p class="faint">None.</p>`;
  return html`<div class="scroll"><table>
    <tr>${headings.map((heading) => html`<th>${heading}</th>`)}</tr>
    ${rows.map((cells, row) => html`<tr class="${row === marked && 'marked'}">${cells.map((cell) => html`<td>${cell}</td>`)}</tr>`)}
  </table></div>`;
}

export function listPage(views: JobView[]): Html {
  const rows = views.map(
    ({ name, phase, answers: { keepingUp } }) =>
      html`<li class="answer ${keepingUp.level}"><h2><a href="${pathOfJob(name)}">${name}</a> · ${phase}</h2><p>${keepingUp.text}</p></li>`,
  );
  return frame(
    'Jobs',
    html`<header><h1>Weir</h1></header>${views.length > 0 ? html`<ul class="jobs">${rows}</ul>` : html`<p>There are no jobs.</p>`}`,
  );
}

export function jobPage(view: JobView, points: Point[]): Html {
  const { name, phase, watermark, steps, workers, partitions, partitionCount, errors, warnings } = view;
  const answers = Object.entries(QUESTIONS).map(([key, question]) => {
    const { level, text } = view.answers[key as keyof typeof QUESTIONS];
    return html`<div class="answer ${level}"><h2>${question}</h2><p>${text}</p></div>`;
  });
  const backpressure = Math.max(0, ...workers.map((worker) => worker.backpressured));
  const units = [...new Set(partitions.flatMap(({ unread }) => unread?.unit ?? []))].join(' and ');
  const charts = [
    drawChart('Rows read per second', points, 'rowsPerSecond', formatRate),
    drawChart('Watermark behind the clock', points, 'lagMs', formatRoughly),
    drawChart(`Unread ${units}`, points, 'unread', formatCount),
  ];
  const messages = [
    ...errors.map(({ atMs, message }) => html`<li><time>${formatTime(atMs)}</time> ${message}</li>`),
    ...warnings.toReversed().map((message) => html`<li>${message}</li>`),
  ];
  const hidden = partitionCount > partitions.length && `the slowest ${partitions.length} of ${partitionCount}`;
  return frame(
    name,
    html`<header><h1><a href="/">Weir</a> / ${name}</h1><span class="phase ${view.answers.keepingUp.level}">${phase}</span>
      <span class="faint">${watermark && `watermark ${watermark}`}</span></header>
    <div class="row">${answers}</div>
    ${
      steps.length > 0 &&
      html`<section><h2>Graph <small>${workers.length > 0 && `backpressure ${formatPercent(backpressure)}`}</small></h2>
        <div class="scroll">${drawGraph(steps, backpressure > BACKPRESSURED)}</div></section>`
    }
    <div class="row">${charts}</div>
    <section><h2>Partitions <small>${hidden}</small></h2>${table(
      partitionTable(view),
      partitions.findIndex(({ laggard }) => laggard),
    )}</section>
    <div class="row wide">
      <section><h2>Workers</h2>${table(workerTable(view))}</section>
      <section><h2>Checkpoints</h2>${table(checkpointTable(view).slice(0, 1 + SHOWN_CHECKPOINTS))}</section>
    </div>
    <section><h2>Recent errors and warnings</h2>${messages.length > 0 ? html`<ul class="messages">${messages}</ul>` : html`<p class="faint">None.</p>`}</section>`,
  );
}
