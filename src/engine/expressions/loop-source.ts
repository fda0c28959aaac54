import { ValueError } from '../../errors.ts';
import type { Batch } from '../batch.ts';

/**
 * Runs an expression over a batch, into `output`. It writes the rows that it passes over into `deferred`, and returns
 * their count: those with an integer beyond 2^53, and those that fail.
 */
export type Loop<Output> = (batch: Batch, output: Output, deferred: Int32Array) => number;

/** Where generated code has a value. `value` is arbitrary while `isNull` is true. */
export interface Operand {
  isNull: string;
  /** For text that lies in bytes, this is code that decodes it. */
  value: string;
  bytes?: { buffer: string; start: string; end: string };
}

/** The statement that leaves a row to the interpreter. */
export const DEFER = 'break fast;';

/** A loop's source as it is written. Nothing of the user's goes into it: literals and functions come from a table. */
export class LoopSource {
  private readonly table: unknown[] = [];
  private readonly prologue: string[] = [];
  private readonly body: string[] = [];
  private readonly hoisted = new Map<string, string>();
  private names = 0;

  name(): string {
    return `v${this.names++}`;
  }

  constant(value: unknown): string {
    return `k${this.table.push(value) - 1}`;
  }

  /** A name for code that is evaluated once per batch. */
  hoist(code: string): string {
    let name = this.hoisted.get(code);
    if (name === undefined) {
      name = this.name();
      this.hoisted.set(code, name);
      this.prologue.push(`const ${name} = ${code};`);
    }
    return name;
  }

  line(code: string): void {
    this.body.push(code);
  }

  /** A new variable with a first value. */
  variable(code: string): string {
    const name = this.name();
    this.line(`let ${name} = ${code};`);
    return name;
  }

  compile<Output>(): Loop<Output> {
    const source = `
      ${this.table.map((_, index) => `const k${index} = table[${index}];`).join('\n')}
      return function expression(batch, output, deferred) {
        ${this.prologue.join('\n')}
        const length = batch.length;
        let count = 0;
        for (let row = 0; row < length; row++) {
          fast: try {
            ${this.body.join('\n')}
            continue;
          } catch (error) {
            if (!(error instanceof ValueError)) throw error;
          }
          deferred[count++] = row;
        }
        return count;
      };`;
    return new Function('table', 'ValueError', `'use strict';${source}`)(this.table, ValueError);
  }
}

export function bytesOperand(isNull: string, buffer: string, start: string, end: string): Operand {
  return { isNull, value: `${buffer}.toString('utf8', ${start}, ${end})`, bytes: { buffer, start, end } };
}

/** The arguments that hand text in bytes to a function. */
export function rangeOf({ bytes }: Operand): string {
  return `${bytes?.buffer}, ${bytes?.start}, ${bytes?.end}`;
}
