// The entry point of encoder.wasm, which writes JSON and CSV. Its other half is ../text-encoder.ts.
import { FALSE_WORD, NULL_WORD, TRUE_WORD } from './cells';
import { writeFloat, writeScaled, writeTimestamp } from './digits';
import { BOOL_CELL, FLOAT_CELL, ISO_CELL, JSON_CELL, PADDING } from './layout';
import { allocate, reach } from './memory';
import { BACKSLASH, QUOTE, specialBytes, specialBytesAt } from './text';

export { allocate, reach } from './memory';

/** Has JavaScript write a number that is not written here. Returns the address after it. */
declare function writeCell(column: i32, row: usize, out: usize): usize;

/** The longest that a cell other than text can be. */
const NUMBER_BYTES = 48;

@unmanaged
class Piece {
  start: usize;
  length: usize;
}

/** A column starts with the piece that goes before each of its cells. */
@unmanaged
class Output extends Piece {
  kind: i32;
  places: i32;
  flags: usize;
  /** Floats, or the starts of text. */
  values: usize;
  ends: usize;
  /** What turns a start or an end into an address. */
  textBase: usize;
}

/** The opening and the closing of a row, for each of the 8 changes. A row with no opening is left out. */
const FRAMES = memory.data(16 * offsetof<Piece>(), 8);

let outputs: usize = 0;
let outputCount = 0;
/** The most bytes in a row apart from its text. */
let rowBytes: usize = PADDING;
/** 0 for JSON. */
let delimiter: u32 = 0;
let escapeFormulas = false;
let memoryEnd: usize = 0;

export function configure(columns: i32, csvDelimiter: u32, csvEscapeFormulas: bool): void {
  outputs = allocate(columns * offsetof<Output>());
  outputCount = columns;
  delimiter = csvDelimiter;
  escapeFormulas = csvEscapeFormulas;
}

function outputAt(column: i32): Output {
  return changetype<Output>(outputs + column * offsetof<Output>());
}

function frameAt(index: i32): Piece {
  return changetype<Piece>(FRAMES + index * offsetof<Piece>());
}

function setPiece(piece: Piece, start: usize, length: usize): void {
  piece.start = start;
  piece.length = length;
  rowBytes += length + NUMBER_BYTES;
}

export function setFrame(index: i32, start: usize, length: usize): void {
  setPiece(frameAt(index), start, length);
}

export function setColumn(column: i32, kind: i32, places: i32, start: usize, length: usize): void {
  const output = outputAt(column);
  setPiece(output, start, length);
  output.kind = kind;
  output.places = places;
}

export function setCells(column: i32, flags: usize, values: usize, ends: usize, textBase: usize): void {
  const output = outputAt(column);
  output.flags = flags;
  output.values = values;
  output.ends = ends;
  output.textBase = textBase;
}

function ensure(end: usize): void {
  if (end > memoryEnd) grow(end);
}

function grow(end: usize): void {
  reach(end + (end >> 2));
  memoryEnd = usize(memory.size()) << 16;
}

function copyBytes(out: usize, start: usize, length: usize): void {
  for (let done: usize = 0; done < length; done += 16) v128.store(out + done, v128.load(start + done));
}

function writePiece(out: usize, piece: Piece): usize {
  const start = piece.start;
  const length = piece.length;
  v128.store(out, v128.load(start));
  if (length > 16) copyBytes(out, start, length);
  return out + length;
}

/** Writes rows from `out` on, and the address after each into `rowEnds`. `changes` is 0 if all are inserts. */
export function encode(count: usize, changes: usize, rowEnds: usize, out: usize): usize {
  for (let row: usize = 0; row < count; row++) {
    const frame = changes === 0 ? 0 : 2 * i32(load<u8>(changes + row));
    if (frameAt(frame).start !== 0) out = writeRow(out, row, frame);
    store<u32>(rowEnds + (row << 2), out);
  }
  return out;
}

function writeRow(out: usize, row: usize, frame: i32): usize {
  inline.always(ensure(out + rowBytes));
  out = inline.always(writePiece(out, frameAt(frame)));
  const json = delimiter === 0;
  for (let column = 0, count = outputCount; column < count; column++) {
    const output = outputAt(column);
    out = inline.always(writePiece(out, output));
    const flag = load<u8>(output.flags + row);
    if (flag === 1) {
      store<u32>(out, NULL_WORD);
      if (json) out += 4;
    } else if (output.kind <= JSON_CELL) {
      const start = output.textBase + load<u32>(output.values + (row << 2));
      const end = output.textBase + load<u32>(output.ends + (row << 2));
      inline.always(ensure(out + 6 * (end - start) + rowBytes));
      if (!json) out = writeCsvText(out, start, end);
      else if (output.kind === JSON_CELL) out = writeOnOneLine(out, start, end);
      else out = inline.always(writeJsonString(out, start, end));
    } else {
      const value = load<f64>(output.values + (row << 3));
      const end = flag === 0 ? inline.always(writeNumber(out, output, value, json)) : 0;
      out = end !== 0 ? end : writeCell(column, row, out);
    }
  }
  return inline.always(writePiece(out, frameAt(frame + 1)));
}

function writeNumber(out: usize, output: Output, value: f64, json: bool): usize {
  const kind = output.kind;
  if (kind === ISO_CELL) {
    store<u8>(out, QUOTE);
    const end = inline.always(writeTimestamp(out + usize(json), value));
    if (end === 0) return 0;
    store<u8>(end, QUOTE);
    return end + usize(json);
  }
  if (kind === FLOAT_CELL) return writeFloat(out, value);
  if (kind === BOOL_CELL) {
    store<u32>(out, value !== 0 ? TRUE_WORD : FALSE_WORD);
    store<u8>(out, 0x65, 4);
    return out + (value !== 0 ? 4 : 5);
  }
  const places = output.places;
  return places <= 15 ? inline.always(writeScaled(out, value, places)) : 0;
}

function writeJsonString(out: usize, at: usize, end: usize): usize {
  const length = end - at;
  store<u8>(out, QUOTE);
  v128.store(out, v128.load(at), 1);
  let plain: usize = 0;
  if (length <= 16) plain = usize(ctz(inline.always(specialBytes(v128.load(at)))));
  else {
    v128.store(out, v128.load(at, 16), 17);
    v128.store(out, v128.load(at, 32), 33);
    v128.store(out, v128.load(at, 48), 49);
    plain = usize(ctz(inline.always(specialBytesAt(at))));
  }
  if (plain < length) return writeEscaped(out + 1 + plain, at + plain, end);
  store<u8>(out + length, QUOTE, 1);
  return out + length + 2;
}

/** The rest of a string, and its closing quote. Exported only so that it is not inlined. */
export function writeEscaped(out: usize, at: usize, end: usize): usize {
  while (true) {
    const bytes = v128.load(at);
    v128.store(out, bytes);
    const special = inline.always(specialBytes(bytes));
    const left = end - at;
    if (special === 0 && left > 16) {
      at += 16;
      out += 16;
      continue;
    }
    const plain = usize(ctz(special));
    if (plain >= left) {
      store<u8>(out + left, QUOTE);
      return out + left + 1;
    }
    out = writeEscape(out + plain, load<u8>(at + plain));
    at += plain + 1;
  }
}

/** The letters of the escapes from \b to \r. */
const ESCAPE_LETTERS = memory.data<u8>([0x62, 0x74, 0x6e, 0, 0x66, 0x72]);

function writeEscape(out: usize, byte: u32): usize {
  const letter = byte >= 0x20 ? byte : byte - 8 < 6 ? u32(load<u8>(ESCAPE_LETTERS + byte - 8)) : 0;
  if (letter !== 0) {
    store<u16>(out, BACKSLASH | (letter << 8));
    return out + 2;
  }
  const low = byte & 15;
  store<u32>(out, 0x3030755c);
  store<u16>(out, (0x30 + (byte >> 4)) | ((low + (low < 10 ? 0x30 : 0x57)) << 8), 4);
  return out + 6;
}

/** In valid JSON a control character can only stand between tokens. */
function writeOnOneLine(out: usize, at: usize, end: usize): usize {
  const length = end - at;
  for (let done: usize = 0; done < length; done += 16) {
    v128.store(out + done, i8x16.max_u(v128.load(at + done), i8x16.splat(0x20)));
  }
  return out + length;
}

/** The characters with which a spreadsheet starts a formula. */
function startsFormula(byte: u32): bool {
  return byte === 0x3d || byte === 0x2b || byte === 0x2d || byte === 0x40 || byte === 0x09 || byte === 0x0d;
}

export function writeCsvText(out: usize, start: usize, end: usize): usize {
  const formula = escapeFormulas && start < end && startsFormula(load<u8>(start));
  // Quotes tell an empty string from NULL, and keep outer spaces from being trimmed.
  let quoted = formula || start === end || load<u8>(start) === 0x20 || load<u8>(end - 1) === 0x20;
  for (let at = start; at < end && !quoted; at++) {
    const byte = u32(load<u8>(at));
    // A spreadsheet may split at a comma or a semicolon whatever the delimiter, and find a formula after it.
    quoted = byte === delimiter || byte === QUOTE || byte < 0x20 || byte === 0x2c || byte === 0x3b;
  }
  if (quoted) store<u8>(out++, QUOTE);
  if (formula) store<u8>(out++, 0x27);
  for (let at = start; at < end; at++) {
    const byte = load<u8>(at);
    store<u8>(out++, byte);
    if (byte === QUOTE) store<u8>(out++, QUOTE);
  }
  if (quoted) store<u8>(out++, QUOTE);
  return out;
}
