import { messageOf, remedyOf, WeirError } from '../errors.ts';
import { DamagedError } from '../storage/checkpoints/faults.ts';
import type { Fault } from './messages.ts';

export function toFault(error: unknown): Fault {
  const isBug = error instanceof TypeError || error instanceof RangeError || error instanceof ReferenceError;
  const message = isBug ? (error.stack ?? error.message) : messageOf(error);
  return { remedy: remedyOf(error), message, damaged: error instanceof DamagedError ? error.key : undefined };
}

export function fromFault({ remedy, message, damaged }: Fault): WeirError {
  return damaged === undefined
    ? new WeirError(remedy, message)
    : new DamagedError(damaged, message.slice(damaged.length + 1));
}
