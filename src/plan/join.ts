import type { StepSpec } from '../api/step.ts';
import { ManifestError } from '../errors.ts';
import type { JoinPlan, Stream } from './plan.ts';
import type { StepPlace } from './step.ts';
import { columnIndex, isBound, refuseUpdating, WINDOW_START } from './streams.ts';
import { type ColumnType, type Field, formatType } from './types.ts';

export function planJoin(spec: NonNullable<StepSpec['join']>, place: StepPlace, right: Stream): JoinPlan {
  const { name, input: left } = place;
  const path = `${place.path}.join`;
  checkWindows(left, right, path);

  const fields: Field[] = [...left.fields];
  const isWindowBound = (field: Field): boolean =>
    left.window === 'bounded' && isBound(field.name) && field.type.kind === 'timestamp';
  const origin = (field: Field, side: 'left' | 'right', index: number): JoinPlan['columns'][number] =>
    isWindowBound(field) ? { bound: field.name === WINDOW_START ? 'start' : 'end' } : { [side]: index };
  const columns = left.fields.map((field, index) => origin(field, 'left', index));

  const using = spec.using.map((column, index) => {
    const at = `${path}.using[${index}]`;
    const pair = { left: columnIndex(left, column, at), right: columnIndex(right, column, at) };
    fields[pair.left] = { name: column, type: commonType(left.fields[pair.left], right.fields[pair.right], at) };
    columns[pair.left] = pair;
    return pair;
  });

  right.fields.forEach((field, index) => {
    const twin = left.fields.find((other) => other.name === field.name);
    if (!twin) {
      fields.push(field);
      columns.push(origin(field, 'right', index));
    } else if (!spec.using.includes(field.name) && !(isWindowBound(field) && isWindowBound(twin))) {
      throw new ManifestError(
        path,
        `${left.name} and ${right.name} both have a column "${field.name}"; list it in using, or rename one in a select`,
      );
    }
  });

  return {
    kind: 'join',
    ...place,
    right,
    output: { name, fields, window: left.window, fromSource: false },
    keepLeft: spec.type === 'left' || spec.type === 'full',
    keepRight: spec.type === 'right' || spec.type === 'full',
    using,
    columns,
  };
}

function checkWindows(left: Stream, right: Stream, path: string): void {
  for (const side of [left, right]) {
    refuseUpdating(side, path, 'it joins the final rows of each window');
    if (side.window === 'none') {
      throw new ManifestError(
        path,
        `joins rows of equal windows, but those of ${side.name} are in none; put a tumbling, sliding, cumulating, session or global window before it`,
      );
    }
  }
  if (left.window !== right.window) {
    throw new ManifestError(path, 'a global window never equals one with bounds; use the same kind on both sides');
  }
}

function commonType({ name, type: left }: Field, { type: right }: Field, path: string): ColumnType {
  if (formatType(left) === formatType(right)) return left;
  if (left.kind === 'decimal' && right.kind === 'decimal' && left.scale === right.scale) {
    return { ...left, precision: Math.max(left.precision, right.precision) };
  }
  throw new ManifestError(
    path,
    `"${name}" is ${formatType(left)} on the left and ${formatType(right)} on the right; CAST one in a select`,
  );
}
