// Where things lie in the memories of groups.wasm and sums.wasm. This file is valid as AssemblyScript and as TypeScript.

/** Below this is the module's own data. */
const START = 4096;

/** The most rows, and the most columns of a key, that groups.wasm takes at a time. */
export const BLOCK_ROWS = 2048;
export const MOST_COLUMNS = 6;

/** A slot of the index is the entry plus one, the tag, and the key's words with zeros after them. */
export const NARROW_SLOT_BYTES = 32;
export const WIDE_SLOT_BYTES = 64;
/** The entry of a row whose key does not fit a slot. */
export const UNPLACED = -2;

export const TAGS_AT = START;
export const ENTRIES_AT = TAGS_AT + 4 * BLOCK_ROWS;

// The entries that a block has added, as the arrays of `Records`.
export const NEW_TAGS_AT = ENTRIES_AT + 4 * BLOCK_ROWS;
export const NEW_STARTS_AT = NEW_TAGS_AT + 4 * BLOCK_ROWS;
export const NEW_LENGTHS_AT = NEW_STARTS_AT + 4 * BLOCK_ROWS;
export const NEW_HASHES_AT = NEW_LENGTHS_AT + 4 * BLOCK_ROWS;
export const NEW_NODES_AT = NEW_HASHES_AT + 4 * BLOCK_ROWS;
export const NEW_WORDS_AT = NEW_NODES_AT + 2 * BLOCK_ROWS;

/** The slots that a few rows look for, each with room to overrun. */
export const PROBE_ROWS = 128;
export const PROBE_BYTES = 2 * WIDE_SLOT_BYTES;
export const PROBES_AT = NEW_WORDS_AT + WIDE_SLOT_BYTES * BLOCK_ROWS;

// A column: whether it is text, what turns a start into an address, the flags, and the floats or the starts and ends.
export const COLUMNS_AT = PROBES_AT + PROBE_BYTES * PROBE_ROWS;
export const TEXT_BASE_AT = 4;
export const FLAGS_AT = 64;
export const VALUES_AT = FLAGS_AT + BLOCK_ROWS;
export const ENDS_AT = VALUES_AT + 4 * BLOCK_ROWS;
export const COLUMN_BYTES = VALUES_AT + 8 * BLOCK_ROWS;

export const TEXT_AT = COLUMNS_AT + COLUMN_BYTES * MOST_COLUMNS;
export const TEXT_BYTES = 512 * BLOCK_ROWS;
export const SLOTS_AT = TEXT_AT + TEXT_BYTES + WIDE_SLOT_BYTES;

/** The most rows that sums.wasm takes. */
export const SUM_ROWS = 16_384;
export const SUM_ENTRIES_AT = START;
export const SUM_FLAGS_AT = SUM_ENTRIES_AT + 4 * SUM_ROWS;
export const SUM_VALUES_AT = SUM_FLAGS_AT + SUM_ROWS;
export const CELLS_AT = SUM_VALUES_AT + 8 * SUM_ROWS;
