import { quote } from '../../engine/values/quote.ts';
import { ValueError } from '../../errors.ts';

export type DecimalMark = '.' | ',';

/** One separator before three digits: a fraction or a thousand. */
const EITHER = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const SPELLINGS: Record<DecimalMark, RegExp> = {
  '.': /^[+-]?(?:\d*|[1-9]\d{0,2}(?:[,'’ \u00a0\u202f]\d{3})+)(?:\.\d*)?(?:[eE][+-]?\d+)?$/,
  ',': /^[+-]?(?:\d*|[1-9]\d{0,2}(?:[.'’ \u00a0\u202f]\d{3})+)(?:,\d*)?(?:[eE][+-]?\d+)?$/,
};
const MARKS = ['.', ','] as const;
const LONGEST_NUMBER = 400;

function marksThatFit(text: string): DecimalMark[] {
  return text.length > LONGEST_NUMBER ? [] : MARKS.filter((mark) => SPELLINGS[mark].test(text));
}

/** The decimal mark, if some cells can be read with only that one and none with only the other. */
export function markShownBy(cells: string[]): DecimalMark | undefined {
  const fits = cells.map((cell) => marksThatFit(cell.trim()));
  const shown = new Set(fits.filter((marks) => marks.length === 1).flat());
  return shown.size === 1 ? [...shown][0] : undefined;
}

/** Rewrites a number with a decimal comma or with grouped thousands as a plain one. Other text is left as it is. */
export function plainNumber(cell: string, mark: DecimalMark | undefined, doubtsPoint: boolean): string {
  const text = cell.trim().replace(/^\u2212/, '-');
  const fits = marksThatFit(text);
  if (fits.length === 0) return text;
  if (mark === undefined && EITHER.test(text) && (doubtsPoint || text.includes(','))) {
    throw new ValueError(
      `${quote(text)} is ambiguous: its separator may mark decimals or thousands; set csv.decimal to "," or "."`,
    );
  }
  if (mark !== undefined && !fits.includes(mark)) {
    throw new ValueError(
      `${quote(text)} is not a number with the decimal mark "${mark}" of this file; see csv.decimal`,
    );
  }
  return (mark ?? fits[0]) === '.'
    ? text.replace(/[^-+\d.eE]/g, '')
    : text.replace(/[^-+\d,eE]/g, '').replace(',', '.');
}
