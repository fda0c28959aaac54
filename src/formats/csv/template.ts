import type { SinkPlan } from '../../plan/plan.ts';
import { describeChange, writtenFields } from '../row-encoder.ts';
import type { RowTemplate } from '../text-encoder.ts';

function optionsOf({ spec }: SinkPlan): { delimiter: string; escapeFormulas: boolean } {
  return spec.csv ?? { delimiter: ',', escapeFormulas: false };
}

export function csvTemplate(sink: SinkPlan): RowTemplate {
  const csv = optionsOf(sink);
  const { fields, updating } = sink.input;
  return {
    csv,
    prefixes: fields.map((_, index) => (index === 0 ? '' : csv.delimiter)),
    frame(change) {
      if (!updating) return ['', '\n'];
      const described = describeChange(change);
      return described && ['', `${['', described.op, described.final].join(csv.delimiter)}\n`];
    },
  };
}

export function csvHeader(sink: SinkPlan): Buffer {
  const { delimiter, escapeFormulas } = optionsOf(sink);
  const cells = writtenFields(sink.input)
    .map(({ name }) => (escapeFormulas && /^[-=+@\t\r]/.test(name) ? `'${name}` : name))
    .map((name) => (/^\w+$/.test(name) ? name : `"${name.replaceAll('"', '""')}"`));
  return Buffer.from(`${cells.join(delimiter)}\n`);
}
