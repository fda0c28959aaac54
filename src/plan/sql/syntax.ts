import type { Node, SelectStmt } from 'libpg-query';
import { messageOf, ValueError } from '../../errors.ts';
import type { Field } from '../types.ts';
import { protectNames, quoteName, type Token } from './tokens.ts';

/** The parser recurses on the stack of its WebAssembly module, so its input is bounded first. */
const MAX_TOKENS = 8000;

let parser: typeof import('libpg-query') | undefined;

export async function loadSqlParser(): Promise<void> {
  const loaded = await import('libpg-query');
  await loaded.loadModule();
  parser = loaded;
}

export interface Syntax {
  tree: Node;
  longNames: Map<string, string>;
}

/** Reads the tokens as exactly one expression. */
export function parseSyntax(text: string, tokens: Token[], fields: readonly Field[]): Syntax {
  if (!parser) throw new Error('loadSqlParser() must finish before an expression is parsed');
  if (tokens.length === 0) throw new ValueError('the expression is empty');
  if (tokens.length > MAX_TOKENS) throw new ValueError(`the expression has more than ${MAX_TOKENS} words and signs`);
  if (text.includes('\0')) throw new ValueError('an expression cannot hold a NUL character');
  const { sql, longNames } = protectNames(text, tokens, fields);
  let statements: Node[];
  try {
    statements = (parser.parseSync(`SELECT ${sql}`).stmts ?? []).map((statement) => statement.stmt as Node);
  } catch (error) {
    throw new ValueError(`${messageOf(error)}${syntaxHint(text, fields)}`);
  }
  const { targetList = [], limitOption, op, ...clauses } = (statements[0] as { SelectStmt: SelectStmt }).SelectStmt;
  if (statements.length > 1 || targetList.length !== 1 || Object.keys(clauses).length > 0) {
    throw new ValueError(`write one expression here, not a list or a query${syntaxHint(text, fields)}`);
  }
  const target = 'ResTarget' in targetList[0] ? targetList[0].ResTarget : {};
  if (target.name !== undefined) {
    const last = tokens[tokens.length - 1].text;
    const hint = syntaxHint(text, fields) || '; an operator is missing, or AS where a result is named';
    throw new ValueError(`unexpected ${last} at the end${hint}`);
  }
  return { tree: target.val as Node, longNames };
}

function syntaxHint(text: string, fields: readonly Field[]): string {
  if (text.includes('`')) return '; put names in double quotes, not backticks';
  return quotingHint(text, fields);
}

/** Points at a column that the text spells without the quotes that it needs. */
export function quotingHint(text: string, fields: readonly Field[]): string {
  const needsQuotes = /[^\w\x80-\uffff]|^\d|^(not|case|when|distinct|between|i?like|in)$/i;
  const field = fields.find(({ name }) => needsQuotes.test(name) && text.includes(name) && !text.includes(`"${name}"`));
  return field ? `; to mean the column ${field.name}, write it in double quotes: ${quoteName(field.name)}` : '';
}

/** The parts of a qualified name, such as `pg_catalog.extract`. */
export function namesOf(nodes: Node[] | undefined): string[] {
  return (nodes ?? []).map((node) => ('String' in node ? (node.String.sval ?? '') : '*'));
}

/** The name of a function, operator or type. The parser puts the built-in ones into `pg_catalog`. */
export function builtInName(nodes: Node[] | undefined): string {
  return namesOf(nodes)
    .join('.')
    .replace(/^pg_catalog\./, '');
}
