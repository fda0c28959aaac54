/** What should happen after an error: try again, or stop until a person has acted. */
export type Remedy = 'retry' | 'fix-manifest' | 'needs-person';

/** An expected failure. Its message is written for the user and is shown without a stack trace. */
export class WeirError extends Error {
  readonly remedy: Remedy;

  constructor(remedy: Remedy, message: string, options?: ErrorOptions) {
    super(message, options);
    this.remedy = remedy;
  }
}

/** A mistake in a manifest, at a field such as `spec.steps[1].filter`. */
export class ManifestError extends WeirError {
  constructor(path: string, problem: string) {
    super('fix-manifest', path ? `${path}: ${problem}` : problem);
  }
}

/** A value that cannot be read or computed. It makes one bad row, and never stops a job by itself. */
export class ValueError {
  readonly message: string;

  // Not an Error: a stream of bad rows should not pay for stack traces.
  constructor(message: string) {
    this.message = message;
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error || error instanceof ValueError ? error.message : String(error);
}

/** Errors that nobody classified come from the network or the disk, and may pass. */
export function remedyOf(error: unknown): Remedy {
  return error instanceof WeirError ? error.remedy : 'retry';
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
