// Finds its way in valid JSON text. JSON.parse would round long numbers, and build what is not asked for.

const [QUOTE, COMMA, COLON, BACKSLASH] = [...'",:\\'].map((character) => character.charCodeAt(0));
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [...'[]{}'].map((character) => character.charCodeAt(0));

export type JsonKind = 'object' | 'array' | 'string' | 'number' | 'boolean' | 'null';

const KINDS: Record<string, JsonKind> = {
  '{': 'object',
  '[': 'array',
  '"': 'string',
  t: 'boolean',
  f: 'boolean',
  n: 'null',
};

export function jsonKind(json: string): JsonKind {
  return KINDS[json.trimStart()[0]] ?? 'number';
}

/** A string's content, NULL for `null`, and the JSON text of anything else. */
export function jsonToText(json: string): string | null {
  const text = json.trim();
  if (text[0] !== '"') return text === 'null' ? null : text;
  return text.includes('\\') ? (JSON.parse(text) as string).toWellFormed() : text.slice(1, -1);
}

/** The elements of an array, or the keys and values of an object in turn. */
export function jsonParts(json: string): string[] {
  const parts: string[] = [];
  let depth = 0;
  let start = 0;
  for (let position = 0; position < json.length; position++) {
    const code = json.charCodeAt(position);
    if (code === QUOTE) {
      position++;
      while (position < json.length && json.charCodeAt(position) !== QUOTE) {
        position += json.charCodeAt(position) === BACKSLASH ? 2 : 1;
      }
    } else if (code === OPEN_ARRAY || code === OPEN_OBJECT) {
      if (depth++ === 0) start = position + 1;
    } else if (code === CLOSE_ARRAY || code === CLOSE_OBJECT ? --depth === 0 : depth === 1 && isSeparator(code)) {
      const part = json.slice(start, position).trim();
      if (part !== '') parts.push(part);
      start = position + 1;
    }
  }
  return parts;
}

function isSeparator(code: number): boolean {
  return code === COMMA || code === COLON;
}

/** Of repeated keys the last counts. Null if it is no object, or lacks the key. */
export function jsonMember(json: string, key: string): string | null {
  if (jsonKind(json) !== 'object') return null;
  const parts = jsonParts(json);
  for (let index = parts.length - 2; index >= 0; index -= 2) {
    if (jsonToText(parts[index]) === key) return parts[index + 1];
  }
  return null;
}

/** Counts from 0, or back from the end if negative. Null if it is no array, or too short. */
export function jsonElement(json: string, index: number): string | null {
  return jsonKind(json) === 'array' ? (jsonParts(json).at(index) ?? null) : null;
}
