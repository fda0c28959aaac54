export const TRUNCATION_UNITS = [
  'millisecond',
  'second',
  'minute',
  'hour',
  'day',
  'week',
  'month',
  'quarter',
  'year',
] as const;

export const EXTRACTION_UNITS = [...TRUNCATION_UNITS, 'dow', 'isodow', 'doy', 'isoyear', 'epoch'] as const;

export type TruncationUnit = (typeof TRUNCATION_UNITS)[number];
export type ExtractionUnit = (typeof EXTRACTION_UNITS)[number];
