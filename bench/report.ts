export const megabytes = (bytes: number): string => `${Math.round(bytes / 1e6)} MB`;
export const millions = (rate: number): string => `${(rate / 1e6).toFixed(2)} M`;
export const times = (ratio: number): string => `${ratio.toFixed(ratio < 3 ? 2 : 1)}×`;
export const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

export function tableHead(...cells: string[]): void {
  console.log(`\n| ${cells.join(' | ')} |\n|${cells.map(() => '---').join('|')}|`);
}

export function tableRow(...cells: string[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}

export const targetsHead = (): void => tableHead('Measure', 'Result', 'Target', '');

export function target(what: string, result: string, wanted: string, met: boolean): void {
  tableRow(what, result, wanted, met ? 'met' : '**missed**');
}
