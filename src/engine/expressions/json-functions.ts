import { ValueError } from '../../errors.ts';
import type { Value } from '../column.ts';
import type { Exact } from '../values/decimal.ts';
import { valueToJson } from '../values/json.ts';
import { jsonElement, jsonKind, jsonMember, jsonParts, jsonToText } from '../values/json-text.ts';
import { type Implementation, plain } from './function.ts';
import { joinTexts } from './text-functions.ts';

function followPath(json: string, ...keys: string[]): string | null {
  let found: string | null = json;
  for (const key of keys) {
    if (found === null) break;
    found =
      jsonKind(found) === 'array' && /^-?\d+$/.test(key) ? jsonElement(found, Number(key)) : jsonMember(found, key);
  }
  return found;
}

export const JSON_FUNCTIONS: Record<string, Implementation> = {
  json_member: plain(jsonMember),
  json_element: plain((json: string, index: Exact) => jsonElement(json, Number(index))),
  json_text: plain(jsonToText),
  json_typeof: plain(jsonKind),
  json_extract_path: plain(followPath),
  json_extract_path_text: plain((json: string, ...keys: string[]) => jsonToText(followPath(json, ...keys) ?? 'null')),
  json_array_length: plain((json: string) => {
    if (jsonKind(json) !== 'array') throw new ValueError(`json_array_length needs an array, not ${jsonKind(json)}`);
    return jsonParts(json).length;
  }),
  to_json:
    ({ args }) =>
    (value: Value) =>
      valueToJson(value, args[0].type),
  json_build_array: plain((...elements: (string | null)[]) => {
    const texts = elements.map((element) => element ?? 'null');
    return `[${joinTexts(texts, ',')}]`;
  }),
  json_build_object: plain((...parts: (string | null)[]) => {
    const members: string[] = [];
    for (let index = 0; index < parts.length; index += 2) {
      if (parts[index] === null) throw new ValueError('a key of json_build_object is NULL');
      members.push(`${parts[index]}:${parts[index + 1] ?? 'null'}`);
    }
    return `{${joinTexts(members, ',')}}`;
  }),
};
