import { ManifestError, ValueError } from '../../errors.ts';
import type { CodeModule } from '../../plan/plan.ts';

/** A module of the user's, loaded, as one step uses it. */
export interface UserModule {
  exports: Record<string, unknown>;
  /** Calls the function under the watchdog. Whatever it throws becomes a ValueError with the user's line. */
  run<T>(action: () => T): T;
}

/** What the worker has loaded for the engine. */
export type UserCode = (module: CodeModule, step: string) => UserModule;

export type UserFunction = (...args: unknown[]) => unknown;

/** `what` is such as "its default export". */
export function checkedFunction(value: unknown, what: string, { path }: CodeModule): UserFunction {
  if (typeof value !== 'function') throw new ManifestError(path, `${what} must be a function`);
  if (value.constructor.name !== 'Function')
    throw new ManifestError(path, `${what} must return its result, and cannot be async or a generator`);
  return value as UserFunction;
}

export function refusePromise<T>(result: T): T {
  if (!(result instanceof Promise)) return result;
  result.catch(() => {});
  throw new ValueError('the code returned a promise, and must return its result at once');
}
