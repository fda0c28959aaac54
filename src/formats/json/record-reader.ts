import { isUtf8 } from 'node:buffer';
import { isText, type Value } from '../../engine/column.ts';
import { messageOf, ValueError } from '../../errors.ts';
import type { SourceField } from '../../plan/plan.ts';
import { formatType } from '../../plan/types.ts';
import { type CellParser, cellParser, columnError } from '../cell-parser.ts';
import { NOT_UTF8 } from '../encoding.ts';
import { MAX_ROW_BYTES, TOO_LARGE } from '../limits.ts';
import { checkNesting, compactJson, membersOf } from './members.ts';

const MOST_NAMES = 2000;
const BYTE_ORDER_MARK = /^\ufeff/;

/** The slow path, which defines what a JSON record means. */
export class RecordReader {
  readonly parsers: CellParser[];
  /** Which columns' fields some record had. */
  readonly seen: boolean[];
  /** The paths of some of the other fields met, to suggest in place of one that is missing. */
  readonly names = new Set<string>();
  private readonly fields: readonly SourceField[];

  constructor(fields: readonly SourceField[]) {
    this.fields = fields;
    this.parsers = fields.map((field) => cellParser(field));
    this.seen = fields.map(() => false);
  }

  /** A value per column. Throws a ValueError for a bad record. */
  read(record: Buffer): Value[] {
    const top = membersOf(objectText(record));
    const opened = new Map<string, Map<string, string>>();
    return this.fields.map((field, index) => {
      let members = top;
      for (const key of field.path.slice(0, -1)) {
        const inner = members.get(key);
        if (!inner?.startsWith('{')) return this.missing(members, field.path.slice(0, field.path.indexOf(key)));
        members = opened.get(inner) ?? membersOf(inner);
        opened.set(inner, members);
      }
      const json = members.get(field.path[field.path.length - 1]);
      if (json === undefined) return this.missing(members, field.path.slice(0, -1));
      this.seen[index] = true;
      return this.cell(index, json);
    });
  }

  private missing(siblings: Map<string, string>, parents: string[]): null {
    for (const key of siblings.keys()) {
      if (this.names.size >= MOST_NAMES) break;
      this.names.add([...parents, key].join('.').slice(0, 255));
    }
    return null;
  }

  private cell(index: number, json: string): Value {
    const field = this.fields[index];
    if (json === 'null') return null;
    if (field.type.kind === 'json') return compactJson(json);
    if (json[0] === '"') return this.parsers[index](JSON.parse(json));
    if (json[0] !== '{' && json[0] !== '[') return this.parsers[index](json);
    if (isText(field.type.kind)) return compactJson(json);
    const found = json[0] === '{' ? 'an object; set path to read a field inside it' : 'an array; use the type json';
    throw columnError(field, `expected ${formatType(field.type)}, but found ${found}`);
  }
}

function objectText(record: Buffer): string {
  if (record.length > MAX_ROW_BYTES) throw new ValueError(TOO_LARGE);
  if (!isUtf8(record)) throw new ValueError(NOT_UTF8);
  // Files that were joined end to end have a byte-order mark in the middle.
  const text = record.toString().replace(BYTE_ORDER_MARK, '');
  checkNesting(text);
  try {
    JSON.parse(text);
  } catch (error) {
    const hint = /^[^{[]*[,;\t]/.test(text.slice(0, 200)) ? '; if this is CSV, set format: csv' : '';
    throw new ValueError(`not valid JSON: ${messageOf(error)}${hint}`);
  }
  const object = text.trim();
  if (object[0] !== '{') throw new ValueError('a row must be a JSON object, such as {"a": 1}');
  return object;
}
