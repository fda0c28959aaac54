import type { Clock } from '../../clock.ts';
import type { Decoder } from '../../engine/codec.ts';
import { NULL } from '../../engine/column.ts';
import { LINE_FEED } from '../../formats/bytes.ts';
import { cutDocuments, isDocuments, isJson } from '../../formats/json/documents.ts';
import type { SourcePlan } from '../../plan/plan.ts';

export type Problem = { line: number; reason: string };

const MOST_PROBLEMS = 10;
/** A body is checked in pieces of about this size, so that one full of bad rows is refused quickly. */
const PIECE_BYTES = 65_536;
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

/** A request's body as lines for the log, with the number of its rows, or what is wrong with it. */
export function checkRows(
  body: Buffer,
  { eventTime, fields }: SourcePlan,
  decoder: Decoder,
  clock: Clock,
): { lines: Buffer; rows: number; problems: Problem[] } {
  let lines = body.subarray(body.subarray(0, 3).equals(BYTE_ORDER_MARK) ? 3 : 0);
  if (isDocuments(lines, true)) {
    const brokenArray = lines.toString('latin1', 0, 4096).trimStart()[0] === '[' && !isJson(lines.toString());
    if (brokenArray) return { lines, rows: 0, problems: [{ line: 1, reason: 'the array is not valid JSON' }] };
    lines = Buffer.from(cutDocuments(lines, true, Number.POSITIVE_INFINITY, 0).rewritten as Buffer);
  } else if (lines.at(-1) !== LINE_FEED) lines = Buffer.concat([lines, Buffer.of(LINE_FEED)]);

  const problems: Problem[] = [];
  const latestMs = clock.now() + (eventTime?.maxFutureSkewMs ?? 0);
  let rows = 0;
  for (let start = 0, line = 0; start < lines.length && problems.length < MOST_PROBLEMS; ) {
    const end = lines.indexOf(LINE_FEED, start + PIECE_BYTES) + 1 || lines.length;
    line = decoder.decode({ bytes: lines.subarray(start, end) }, line, ({ length, columns, offsets, bad }) => {
      for (const { offset, reason } of bad) problems.push({ line: offset, reason });
      for (let row = 0; row < length; row++) {
        if (row === 0 || offsets[row] !== offsets[row - 1]) rows++;
        if (!eventTime) continue;
        // Once acknowledged, such a row would stop the job, and its sender would never know.
        const { flags, numbers } = columns[eventTime.column];
        const fault =
          flags[row] === NULL
            ? 'is missing'
            : numbers[row] > latestMs && 'is further ahead of the clock than maxFutureSkew';
        if (fault)
          problems.push({ line: offsets[row], reason: `the event time "${fields[eventTime.column].name}" ${fault}` });
      }
    });
    start = end;
  }
  return { lines, rows, problems: problems.sort((a, b) => a.line - b.line).slice(0, MOST_PROBLEMS) };
}
