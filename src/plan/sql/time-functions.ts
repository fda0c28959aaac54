import { ValueError } from '../../errors.ts';
import { suggest } from '../../suggest.ts';
import { checkTimeZone } from '../time-zone.ts';
import { checkTimestampFormat, patternParts } from '../timestamp-format.ts';
import { FLOAT, INT, STRING, TIMESTAMP } from '../types.ts';
import { call, cast, coerce, constantText, literal } from './build.ts';
import type { Expr } from './expression.ts';
import { asExpr, asInterval, fixedMs, type Operand } from './intervals.ts';
import { type ScalarFunction, scalar, signature } from './signature.ts';
import { EXTRACTION_UNITS, TRUNCATION_UNITS } from './time-units.ts';

const UTC = literal('UTC', STRING);

/** PostgreSQL's template patterns as strftime directives, longer ones first. */
const TEMPLATE = new Map(
  'YYYY=Y YY=y FMMonth=B Month=B Mon=b MM=m MI=M MS=g US=f DDD=j DD=d FMDay=A Day=A Dy=a HH24=H HH12=I HH=I SS=S AM=p PM=p OF=z'
    .split(' ')
    .map((pair) => pair.split('=') as [string, string]),
);

function templateToPattern(template: Expr): Expr {
  const part = new RegExp(`"([^"]*)"|${[...TEMPLATE.keys()].join('|')}|[a-z]+|%`, 'gi');
  const pattern = constantText(template, 'the template').replace(part, (text, quoted?: string) => {
    if (quoted !== undefined || text === '%') return (quoted ?? text).replaceAll('%', '%%');
    const directive = TEMPLATE.get(text) ?? TEMPLATE.get(text.toUpperCase());
    if (directive) return `%${directive}`;
    throw new ValueError(
      `"${text}" is not a template pattern; quote it, or choose from: ${[...TEMPLATE.keys()].join(' ')}`,
    );
  });
  return literal(pattern, STRING);
}

function zoneOf(zone: Expr): Expr {
  checkTimeZone(constantText(zone, 'a time zone'), '');
  return zone;
}

function unitOf(unit: Expr, known: readonly string[]): string {
  const name = constantText(unit, 'a unit of time').toLowerCase().replace(/s$/, '');
  if (!known.includes(name)) throw new ValueError(`unknown unit of time "${name}"; ${suggest(name, known)}`);
  return name;
}

function timeOf(operand: Operand, name: string): Expr {
  return coerce(asExpr(operand), TIMESTAMP, `the time in ${name}`);
}

function strftime(time: Expr, pattern: Expr, zone: Expr): Expr {
  patternParts(constantText(pattern, 'the pattern'), '');
  return call('strftime', [timeOf(time, 'strftime'), pattern, zoneOf(zone)], STRING);
}

function strptime(text: Expr, pattern: Expr, zone: Expr): Expr {
  checkTimestampFormat(constantText(pattern, 'the pattern'), '');
  return call('strptime', [coerce(text, STRING, 'the text to read'), pattern, zoneOf(zone)], TIMESTAMP);
}

export function truncateTime(unit: string, time: Expr, zone: Expr = UTC): Expr {
  return call('date_trunc', [literal(unit, STRING), timeOf(time, 'date_trunc'), zoneOf(zone)], TIMESTAMP);
}

export const TIME_FUNCTIONS: Record<string, ScalarFunction> = {
  date_trunc: scalar('unit, timestamp[, zone]', 2, 3, ([unit, time, zone]) =>
    truncateTime(unitOf(unit, TRUNCATION_UNITS), time, zone),
  ),
  date_bin: {
    usage: 'interval, timestamp[, origin]',
    minArgs: 2,
    maxArgs: 3,
    bind: ([stride, time, origin = literal(0, TIMESTAMP)], name) =>
      call(name, [fixedMs(asInterval(stride, name), name), timeOf(time, name), timeOf(origin, name)], TIMESTAMP),
  },
  extract: {
    usage: 'unit, timestamp',
    minArgs: 2,
    maxArgs: 2,
    bind([unitName, time], name) {
      const unit = unitOf(asExpr(unitName), EXTRACTION_UNITS);
      if (time.kind !== 'interval') {
        return call(
          name,
          [literal(unit, STRING), timeOf(time, name)],
          unit === 'epoch' || unit === 'second' ? FLOAT : INT,
        );
      }
      if (unit !== 'epoch') throw new ValueError('an interval has only epoch to extract, which is its seconds');
      return call('divide', [cast(fixedMs(time, name), FLOAT), literal(1000, FLOAT)], FLOAT);
    },
  },
  timezone: scalar('zone, timestamp', 2, 2, ([zone, time], name) =>
    call(name, [zoneOf(zone), timeOf(time, 'AT TIME ZONE')], TIMESTAMP),
  ),
  to_timestamp: scalar('seconds) or to_timestamp(text, template', 1, 2, ([value, template], name) =>
    template
      ? strptime(value, templateToPattern(template), UTC)
      : call(name, [coerce(value, FLOAT, 'the seconds of to_timestamp')], TIMESTAMP),
  ),
  to_timestamp_ms: signature('int', 'timestamp'),
  epoch_ms: signature('timestamp', 'int'),
  to_char: scalar('timestamp, template', 2, 2, ([time, template]) => strftime(time, templateToPattern(template), UTC)),
  strftime: scalar('timestamp, pattern[, zone]', 2, 3, ([time, pattern, zone = UTC]) => strftime(time, pattern, zone)),
  strptime: scalar('text, pattern[, zone]', 2, 3, ([text, pattern, zone = UTC]) => strptime(text, pattern, zone)),
};
