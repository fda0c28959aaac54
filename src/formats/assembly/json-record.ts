// Reads one record into a row. It accepts only what JSON.parse accepts, and may refuse more: the slow path then decides.
import { Column, NULL_WORD, setNull, setNumber, setText, trySetCell, trySetNumber } from './cells';
import { DESCEND, findKey, Guess, isStranger, Key, SKIP } from './keys';
import { EPOCH_CELL, INT_CELL, JSON_CELL, STRING_CELL } from './layout';
import { countDigits, digitsAt, readNumber } from './numbers';
import { skipScalar, skipValue } from './skip';
import {
  appendCompact,
  CLOSE_BRACE,
  COLON,
  COMMA,
  findSpecial,
  moveSpare,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  skipSpaces,
  spare,
  unescapeString,
} from './text';

/** Has JavaScript read a cell from its plain text. */
declare function convertCell(column: i32, row: usize, start: usize, end: usize): bool;

let record: u32 = 0;
/** What `readKey` found. */
let foundKey: Key = changetype<Key>(0);

/** Returns the end of the object, or 0. */
export function readRecord(root: Key, at: usize, row: usize): usize {
  record = max(record + 1, 1);
  return load<u8>(at) === OPEN_BRACE ? readObject(root, at, row) : 0;
}

function readObject(parent: Key, at: usize, row: usize): usize {
  const first = changetype<Guess>(parent.firstChild);
  const current = record;
  let guess = first;
  while (true) {
    let key = changetype<Key>(guess.key);
    const same =
      i8x16.bitmask(i8x16.eq(v128.load(at), guess.first)) |
      (i8x16.bitmask(i8x16.eq(v128.load(at, 16), guess.second)) << 16);
    if (((~same & guess.mask) | u32(changetype<usize>(key) === 0)) === 0) at += guess.length;
    else {
      if (load<u8>(at) === CLOSE_BRACE) return at + 1;
      let next = inline.always(skipSpaces(at + usize(guess === first)));
      if (load<u8>(next) === CLOSE_BRACE) return next + 1;
      if (guess !== first && load<u8>(next++) !== COMMA) return 0;
      next = inline.always(readKey(parent, next));
      if (next === 0) return 0;
      key = foundKey;
      inline.always(remember(guess, key, at, next - at));
      at = next;
    }
    at = inline.always(readMember(key, at, row, current));
    if (at === 0) return 0;
    key.record = current;
    guess = key;
  }
}

/** From before a key to its value. */
function readKey(parent: Key, at: usize): usize {
  at = inline.always(skipSpaces(at));
  if (load<u8>(at) !== QUOTE) return 0;
  let name = at + 1;
  let nameEnd = inline.always(findSpecial(name));
  if (load<u8>(nameEnd) === QUOTE) at = nameEnd + 1;
  else {
    name = spare;
    at = unescapeString(at + 1);
    if (at === 0) return 0;
    nameEnd = spare;
    moveSpare(name);
  }
  foundKey = inline.always(findKey(parent, name, nameEnd - name));
  at = inline.always(skipSpaces(at));
  return load<u8>(at) === COLON ? inline.always(skipSpaces(at + 1)) : 0;
}

function remember(guess: Guess, key: Key, at: usize, length: usize): void {
  if (length > 32 || isStranger(guess)) return;
  guess.first = v128.load(at);
  guess.second = v128.load(at, 16);
  guess.mask = u32(-1) >> (32 - u32(length));
  guess.length = length;
  guess.key = key;
}

/** The commonest values are read here, without a call. */
function readMember(key: Key, at: usize, row: usize, current: u32): usize {
  const action = key.action;
  const column = changetype<Column>(key.column);
  if (load<u8>(at) === QUOTE) {
    const end = inline.always(findSpecial(at + 1));
    if (load<u8>(end) === QUOTE) {
      if (action === STRING_CELL) {
        inline.always(setText(column, row, at + 1, end));
        return end + 1;
      }
      if (action === SKIP) return end + 1;
      if (action > JSON_CELL) return setCell(column, row, at + 1, end) ? end + 1 : 0;
    }
  } else if (action === INT_CELL || action === SKIP || (action === EPOCH_CELL && column.shift === 0)) {
    const count = inline.always(countDigits(at));
    const next = u32(load<u8>(at + count));
    // Up to 14 digits are in range for an int and for a timestamp.
    const ended = u32(next === COMMA) | u32(next === CLOSE_BRACE);
    if (ended & u32(count - 1 < 14) & (u32(load<u8>(at) !== 0x30) | u32(count === 1))) {
      if (action !== SKIP) inline.always(setNumber(column, row, f64(i64(inline.always(digitsAt(at, count))))));
      return at + count;
    }
  }
  return readOtherMember(key, at, row, current);
}

export function readOtherMember(key: Key, at: usize, row: usize, current: u32): usize {
  at = inline.always(skipSpaces(at));
  if (key.action === SKIP) return skipValue(at);
  if (key.action >= 0) return readCell(changetype<Column>(key.column), at, row);
  // A repeated key replaces all that the first one held, which is the slow path's job.
  if (key.record === current) return 0;
  let end: usize = 0;
  let column = key.column;
  while (column) {
    end = readCell(column, at, row);
    if (end === 0) return 0;
    column = column.twin;
  }
  if (key.firstChild && load<u8>(at) === OPEN_BRACE) return readObject(key, at, row);
  return key.action === DESCEND ? skipValue(at) : end;
}

function readCell(column: Column, at: usize, row: usize): usize {
  const byte = u32(load<u8>(at));
  const start = spare;
  if (load<u32>(at) === NULL_WORD) {
    setNull(column, row);
    return at + 4;
  }
  if (byte === OPEN_BRACE || byte === OPEN_BRACKET || column.kind === JSON_CELL) {
    const end = skipValue(at);
    if (end === 0 || column.kind > JSON_CELL) return 0;
    appendCompact(at, end);
    setText(column, row, start, spare);
    return end;
  }
  if (byte === QUOTE) {
    const end = unescapeString(at + 1);
    // A number's reader looks at the byte after it.
    store<u8>(spare, QUOTE);
    return end !== 0 && setCell(column, row, start, spare) ? end : 0;
  }
  if (byte <= 0x39 && column.kind !== STRING_CELL) {
    const end = readNumber(at);
    return end !== 0 && (trySetNumber(column, row) || convertCell(column.index, row, at, end)) ? end : 0;
  }
  const end = skipScalar(at);
  return end !== 0 && setCell(column, row, at, end) ? end : 0;
}

function setCell(column: Column, row: usize, start: usize, end: usize): bool {
  return trySetCell(column, row, start, end) || convertCell(column.index, row, start, end);
}
