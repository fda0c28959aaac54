// Expressions as a manifest holds them. `loadSqlParser` must have finished before any of these is called.
import { ManifestError, ValueError } from '../../errors.ts';
import type { Field } from '../types.ts';
import { Binder } from './bind.ts';
import { checkOrdered } from './build.ts';
import type { AggregateCall, Expr, NamedExpr, Scope, SortKey } from './expression.ts';
import { checkSize, groupNames, rowNames } from './scope.ts';
import { parseSyntax } from './syntax.ts';
import { isKeyword, nameOf, type Token, tokenize } from './tokens.ts';

export type { Scope } from './expression.ts';
export { loadSqlParser } from './syntax.ts';

export function parseCondition(text: string, scope: Scope, path: string): Expr {
  return at(path, () => {
    const { tree, longNames } = parseSyntax(text, tokenize(text, scope.fields), scope.fields);
    return checkSize(new Binder(rowNames(scope, text), longNames).condition(tree, 'the condition'));
  });
}

export function parseScalar(text: string, scope: Scope, path: string): Expr {
  return at(path, () => bindRow(text, tokenize(text, scope.fields), scope));
}

/** `*`, a bare column, or `EXPR AS name`. */
export function parseProjection(text: string, scope: Scope, path: string): NamedExpr[] {
  if (text.trim() === '*') {
    return scope.fields.map(({ name, type }, index) => ({ name, expr: { kind: 'column', type, index } }));
  }
  return at(path, () => {
    const tokens = tokenize(text, scope.fields);
    const alias = takeAlias(tokens);
    const expr = bindRow(text, tokens, scope);
    return [{ name: alias ?? ownName(expr, scope.fields, text), expr }];
  });
}

/** `EXPR [ASC | DESC] [NULLS FIRST | NULLS LAST]`. */
export function parseSortKey(text: string, scope: Scope, path: string): SortKey {
  return at(path, () => {
    const tokens = tokenize(text, scope.fields);
    const nullsFirst = takeEnding(tokens, 'nulls', 'first');
    if (!nullsFirst) takeEnding(tokens, 'nulls', 'last');
    const descending = takeEnding(tokens, 'desc');
    if (!descending) takeEnding(tokens, 'asc');
    const expr = bindRow(text, tokens, scope);
    checkOrdered(expr.type, 'sorting');
    if (expr.kind === 'literal') throw new ValueError("a constant sorts nothing; write the column's name");
    return { expr, descending, nullsFirst };
  });
}

/**
 * An expression around aggregate calls. Those are typed over `input` and appended to `calls`, unless an equal one is
 * there. The result reads the columns `visible`, and after them one for each call.
 */
export function parseAggregate(
  text: string,
  input: Scope,
  visible: Field[],
  calls: AggregateCall[],
  path: string,
): NamedExpr {
  return at(path, () => {
    const fields = [...visible, ...input.fields.filter(({ name }) => !visible.some((field) => field.name === name))];
    const tokens = tokenize(text, fields);
    const isBareCount = /^\s*count\s*\(\s*\*\s*\)\s*$/i.test(text);
    const alias = takeAlias(tokens) ?? (isBareCount ? 'count' : undefined);
    const { tree, longNames } = parseSyntax(text, tokens, fields);
    const expr = checkSize(new Binder(groupNames(input, visible, calls, text, longNames), longNames).expr(tree));
    return { name: alias ?? ownName(expr, visible, text), expr };
  });
}

function bindRow(text: string, tokens: Token[], scope: Scope): Expr {
  const { tree, longNames } = parseSyntax(text, tokens, scope.fields);
  return checkSize(new Binder(rowNames(scope, text), longNames).expr(tree));
}

/** Removes the words if they end the tokens, and follow a whole expression. */
function takeEnding(tokens: Token[], ...words: string[]): boolean {
  const start = tokens.length - words.length;
  const found = start > 0 && !tokens[start].startsValue && words.every((word, i) => isKeyword(tokens[start + i], word));
  if (found) tokens.length = start;
  return found;
}

function takeAlias(tokens: Token[]): string | undefined {
  const last = tokens.at(-1);
  if (!last || !isKeyword(tokens.at(-2), 'as') || (last.kind !== 'word' && last.kind !== 'quoted')) return undefined;
  if (nameOf(last) === '') throw new ValueError('the name after AS is empty');
  tokens.length -= 2;
  return nameOf(last);
}

function ownName(expr: Expr, fields: Field[], text: string): string {
  if (expr.kind === 'column' && expr.index < fields.length) return fields[expr.index].name;
  throw new ValueError(`the result needs a name; add AS, as in: ${text.trim()} AS my_name`);
}

function at<T>(path: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    // The checks of types, zones and formats are called without a path.
    if (error instanceof ValueError || error instanceof ManifestError) throw new ManifestError(path, error.message);
    throw error;
  }
}
