import type { Field } from '../types.ts';

export interface Token {
  kind: 'word' | 'quoted' | 'string' | 'number' | 'symbol';
  text: string;
  start: number;
  /** Whether a value may start here, as opposed to an operator or the rest of a phrase. */
  startsValue: boolean;
}

const TOKEN = new RegExp(
  [
    String.raw`--[^\n]*|/\*.*?\*/`,
    String.raw`(?<string>e'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')*'|\$(?<tag>\w*)\$.*?\$\k<tag>\$)`,
    '(?<quoted>"(?:[^"]|"")*")',
    String.raw`(?<number>(?:\d|\.\d)[\w.]*)`,
    String.raw`(?<word>[a-z_\x80-\uffff][\w$\x80-\uffff]*)`,
    String.raw`(?<symbol>::|\S)`,
  ].join('|'),
  'gis',
);
const KINDS = ['string', 'quoted', 'number', 'word', 'symbol'] as const;

const words = (list: string): Set<string> => new Set(list.split(' '));

/** A value follows these. */
const BEFORE_VALUE = words(
  'and or not case when then else between symmetric like ilike escape from for in where by zone both leading trailing distinct',
);
/** These keep their meaning even if a column has their name. */
const ALWAYS_KEYWORDS = words('null true false not case when distinct between like ilike in');

/** PostgreSQL cuts names at this many bytes. */
const LONGEST_NAME_BYTES = 63;

/**
 * Splits an expression as far as it takes to tell names from keywords, which PostgreSQL's parser cannot do: it does not
 * know the columns. Comments are dropped.
 */
export function tokenize(text: string, fields: readonly Field[]): Token[] {
  const tokens: Token[] = [];
  let startsValue = true;
  for (const match of text.matchAll(TOKEN)) {
    const kind = KINDS.find((name) => match.groups?.[name] !== undefined);
    if (!kind) continue;
    const token: Token = { kind, text: match[0], start: match.index, startsValue };
    const word = token.text.toLowerCase();
    const previous = tokens.at(-1)?.text.toLowerCase();
    if (kind === 'symbol') startsValue = ![')', ']', '::', '.'].includes(word);
    else if (kind !== 'word' || previous === '.' || columnFor(token, fields)) startsValue = false;
    // In `IS NOT DISTINCT FROM` and `NOT LIKE`, more of the phrase follows.
    else if (word !== 'not' && word !== 'distinct') startsValue = BEFORE_VALUE.has(word);
    tokens.push(token);
  }
  return tokens;
}

/** An unquoted name finds the column of the same spelling, or else the only one that differs in case. */
function columnFor(token: Token, fields: readonly Field[]): string | undefined {
  const word = token.text.toLowerCase();
  if (token.kind !== 'word' || !token.startsValue || ALWAYS_KEYWORDS.has(word)) return undefined;
  const similar = fields.map((field) => field.name).filter((name) => name.toLowerCase() === word);
  return similar.length === 1 ? similar[0] : similar.find((name) => name === token.text);
}

export function isKeyword(token: Token | undefined, word: string): boolean {
  return token?.kind === 'word' && token.text.toLowerCase() === word;
}

/** The name that a word or a quoted identifier spells. */
export function nameOf(token: Token): string {
  return token.kind === 'quoted' ? token.text.slice(1, -1).replaceAll('""', '"') : token.text;
}

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export interface ProtectedText {
  sql: string;
  /** The real names behind the stand-ins for long ones. */
  longNames: Map<string, string>;
}

/** The tokens' text with columns and JSON keys in quotes, so that they keep their case and may be keywords. */
export function protectNames(text: string, tokens: Token[], fields: readonly Field[]): ProtectedText {
  const longNames = new Map<string, string>();
  let sql = '';
  let copied = 0;
  for (const [index, token] of tokens.entries()) {
    const name = nameAt(tokens, index, fields);
    let written = name === undefined ? token.text : quoteName(name);
    if (name !== undefined && Buffer.byteLength(name) > LONGEST_NAME_BYTES) {
      const standIn = `long name ${index}`;
      longNames.set(standIn, name);
      written = quoteName(standIn);
    }
    sql += (token.start > copied ? text.slice(copied, token.start) : '') + written;
    copied = token.start + token.text.length;
  }
  return { sql, longNames };
}

function nameAt(tokens: Token[], index: number, fields: readonly Field[]): string | undefined {
  const [token, next] = [tokens[index], tokens.at(index + 1)];
  if (token.kind === 'quoted') return nameOf(token);
  if (token.kind === 'word' && tokens[index - 1]?.text === '.') return token.text;
  // `left(name, 2)` and `timestamp '2026-01-31'` are not the columns of those names.
  if (next?.text === '(' || next?.kind === 'string' || isKeyword(next, 'with')) return undefined;
  return columnFor(token, fields);
}
