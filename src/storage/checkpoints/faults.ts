import { WeirError } from '../../errors.ts';

/** An object that is missing or is not what was written. Recovery falls back past it. */
export class DamagedError extends WeirError {
  readonly key: string;

  constructor(key: string, problem: string) {
    super('needs-person', `${key} ${problem}`);
    this.key = key;
  }
}

/** An intact object from a later release. It is never skipped or cleaned up. */
export class UnknownVersionError extends WeirError {
  constructor(key: string, version: unknown) {
    super(
      'needs-person',
      `${key} has format version ${version}, which this release of Weir cannot read; use a newer one`,
    );
  }
}

/** Another coordinator has claimed a later attempt. */
export class FencedError extends WeirError {
  constructor() {
    super('needs-person', 'another coordinator has taken this job over');
  }
}
