// Reads one record into a row. It accepts only what JSON.parse accepts, and may refuse more: the slow path then decides.
import { Column, NULL_WORD, setNull, setNumber, setText, trySetCell, trySetNumber } from './cells';
import { DESCEND, INTEGER, Key, SKIP } from './keys';
import { JSON_CELL, STRING_CELL } from './layout';
import { Lead, learn, matches, slotFor } from './leads';
import { countDigits, digitsAt, readNumber } from './numbers';
import { skipScalar, skipValue } from './skip';
import {
  appendCompact,
  CLOSE_BRACE,
  COMMA,
  findSpecial,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  skipSpaces,
  skipString,
  spare,
  unescapeString,
} from './text';

/** Has JavaScript read a cell from its plain text. */
declare function convertCell(column: i32, row: usize, start: usize, end: usize): bool;

let record: u32 = 0;

/** Returns the end of the object, or 0. */
export function readRecord(root: Key, at: usize, row: usize): usize {
  record = max(record + 1, 1);
  return load<u8>(at) === OPEN_BRACE ? readObject(root, at, row) : 0;
}

function readObject(parent: Key, at: usize, row: usize): usize {
  const current = record;
  let place = changetype<usize>(parent) + 1;
  // Holds the lead that came at this point the last time. While keys keep their order, nothing is looked up.
  let guess = changetype<usize>(parent) + offsetof<Key>('firstLead');
  while (true) {
    let lead = load<Lead>(guess);
    if (!inline.always(matches(lead, place, at))) {
      lead = inline.always(slotFor(place, at));
      if (!inline.always(matches(lead, place, at))) if (!learn(lead, place, at)) return 0;
      store<Lead>(guess, lead);
    }
    at += lead.length;
    const key = changetype<Key>(lead.key);
    if (changetype<usize>(key) === 0) return at;
    at = inline.always(readMember(key, at, row, current));
    if (at === 0) return 0;
    key.record = current;
    if (load<u8>(at) === CLOSE_BRACE) return at + 1;
    guess = changetype<usize>(key) + offsetof<Key>('nextLead');
    place = changetype<usize>(parent);
  }
}

/** The commonest values are read here, without a call. */
function readMember(key: Key, at: usize, row: usize, current: u32): usize {
  const action = key.action;
  const column = changetype<Column>(key.column);
  const byte = u32(load<u8>(at));
  if (byte === QUOTE) {
    const end = inline.always(findSpecial(at + 1));
    if (load<u8>(end) === QUOTE) {
      if (action === SKIP) return end + 1;
      if (action === STRING_CELL) {
        inline.always(setText(column, row, at + 1, end));
        return end + 1;
      }
      if (action > JSON_CELL) return setCell(column, row, at + 1, end) ? end + 1 : 0;
    } else if (action === SKIP) return skipString(end);
  } else if (u32(action) >= u32(INTEGER)) {
    const end = inline.always(readPlainInteger(column, at, row));
    if (end !== 0) return end;
  }
  return readOtherMember(key, at, row, current);
}

/** Without a column, it is only checked. Each test is a statement of its own, since V8 compiles `&&` poorly. */
function readPlainInteger(column: Column, at: usize, row: usize): usize {
  const minus = i64(load<u8>(at) === 0x2d);
  const start = at + usize(minus);
  const count = inline.always(countDigits(start));
  const end = start + count;
  if (count - 1 >= 13) return 0;
  if (load<u8>(end) !== COMMA) {
    if (load<u8>(end) === 0x2e) return 0;
    if ((load<u8>(end) | 0x20) === 0x65) return 0;
  }
  if (load<u8>(start) === 0x30) if (count > 1) return 0;
  if (changetype<usize>(column) === 0) return end;
  const magnitude = i64(inline.always(digitsAt(start, count)));
  inline.always(setNumber(column, row, f64((magnitude ^ -minus) + minus)));
  return end;
}

export function readOtherMember(key: Key, at: usize, row: usize, current: u32): usize {
  at = inline.always(skipSpaces(at));
  if (key.action === SKIP) return skipValue(at);
  if (key.action >= INTEGER) return readCell(changetype<Column>(key.column), at, row);
  // A repeated key replaces all that the first one held, which is the slow path's job.
  if (key.record === current) return 0;
  let end: usize = 0;
  let column = key.column;
  while (column) {
    end = readCell(column, at, row);
    if (end === 0) return 0;
    column = column.twin;
  }
  if (key.hasChildren && load<u8>(at) === OPEN_BRACE) return readObject(key, at, row);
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
