// Numbers that both sides of the WebAssembly boundary use. This file is valid as AssemblyScript and as TypeScript.

/** The most records that the decoder takes in one run. Input sweeps code and state out of the cache, so runs are long. */
export const RUN_ROWS = 16_384;

// A decoded column: a header, a flag per row, then a float per row, or else the starts and the ends of its text.
export const FLAGS_AT = 64;
export const VALUES_AT = FLAGS_AT + RUN_ROWS;
export const ENDS_AT = VALUES_AT + 4 * RUN_ROWS;
export const COLUMN_BYTES = VALUES_AT + 8 * RUN_ROWS;

/** Past this many in a CSV record, cells are only counted. */
export const MAX_CELLS = 16_384;

/** Vector loads and stores may run this far past the bytes that count. */
export const PADDING = 128;

// What a cell holds. The kinds up to JSON_CELL are text.
export const STRING_CELL = 0;
export const JSON_CELL = 1;
export const INT_CELL = 2;
export const FLOAT_CELL = 3;
export const DECIMAL_CELL = 4;
export const BOOL_CELL = 5;
export const EPOCH_CELL = 6;
/** ISO 8601, in UTC unless it has an offset. */
export const ISO_CELL = 7;
/** ISO 8601 in a zone that only JavaScript knows. */
export const ZONED_CELL = 8;
/** A strftime pattern, which only JavaScript reads. */
export const PATTERN_CELL = 9;

/** Floats with a decimal exponent of at most this size are read without JavaScript. */
export const LARGEST_POWER = 64;
