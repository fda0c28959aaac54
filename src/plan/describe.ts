import { formatDuration } from '../api/duration.ts';
import type { Plan, SourcePlan, StepPlan, Stream, WindowShape } from './plan.ts';
import { inputsOf } from './streams.ts';
import { formatType } from './types.ts';

/** The plan as `weir validate` prints it. */
export function describePlan(plan: Plan): string {
  const columns = ({ fields, updating }: Stream): string =>
    `    ${fields.map((field) => `${field.name} ${formatType(field.type)}`).join(', ')}${updating ? ' (updating)' : ''}`;
  const from = (step: StepPlan): string =>
    inputsOf(step)
      .map((input) => input.name)
      .join(' and ');
  return [
    ...plan.sources.flatMap((source) => [`source ${source.name}: ${describeSource(source)}`, columns(source.output)]),
    ...plan.steps.flatMap((step) => [
      `step ${step.name}: ${describeStep(step)}, from ${from(step)}`,
      columns(step.output),
    ]),
    ...plan.sinks.flatMap((sink) => [
      `sink ${sink.name}: ${sink.spec.format}, from ${sink.input.name}`,
      columns(sink.input),
    ]),
  ].join('\n');
}

export function describeSource({ spec, eventTime, fields, bounded }: SourcePlan): string {
  const time = eventTime ? `event time ${fields[eventTime.column].name}` : 'processing time';
  return `${spec.format}, ${bounded ? 'bounded' : 'unbounded'}, ${time}`;
}

export function describeStep(step: StepPlan): string {
  if (step.kind === 'code' && step.keyBy)
    return `code by ${step.keyBy.map((index) => step.input.fields[index].name).join(', ') || 'one key'}`;
  if (step.kind === 'top') return `top ${step.limit}`;
  return step.kind === 'window' ? describeShape(step.shape) : step.kind;
}

function describeShape(shape: WindowShape): string {
  switch (shape.kind) {
    case 'global':
      return 'global window';
    case 'session':
      return `sessions with a gap of ${formatDuration(shape.gapMs)}`;
    case 'rolling':
      return `rolling ${shape.sizeMs === undefined ? `${shape.rows} rows` : formatDuration(shape.sizeMs)}`;
    case 'count':
      return `${shape.size} rows every ${shape.slide}`;
    default: {
      const size = formatDuration(shape.sizeMs);
      return shape.sizeMs === shape.periodMs
        ? `tumbling ${size}`
        : `${shape.kind} ${size} every ${formatDuration(shape.periodMs)}`;
    }
  }
}
