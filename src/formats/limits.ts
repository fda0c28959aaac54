/** The largest record that any reader takes. */
export const MAX_ROW_BYTES = 16 * 1024 * 1024;
/** The most levels of objects and arrays in a record. */
export const MAX_NESTING = 256;
/** The most that one Kafka batch or Avro block may expand to. */
export const MAX_BLOCK_BYTES = 256 * 1024 * 1024;
/** How much of a bad record is kept to show. */
export const MAX_RAW_BYTES = 1024 * 1024;

export const TOO_LARGE = `the row is larger than the limit of ${MAX_ROW_BYTES / 1024 / 1024} MiB`;
export const TOO_DEEP = `the row nests deeper than the limit of ${MAX_NESTING} levels`;
