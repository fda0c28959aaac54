const HIGH_BYTES = 8 << 20;

/** The bytes that the engine has produced and that sinks and the store have not yet taken. */
export class Backlog {
  private bytes = 0;
  private readonly onFull: (full: boolean) => void;

  constructor(onFull: (full: boolean) => void) {
    this.onFull = onFull;
  }

  change(bytes: number): void {
    const wasFull = this.bytes >= HIGH_BYTES;
    this.bytes += bytes;
    if (wasFull !== this.bytes >= HIGH_BYTES) this.onFull(!wasFull);
  }
}

/** Runs tasks one after another. After a failure, the rest fail the same way without running. */
export class Lane {
  private tail: Promise<unknown> = Promise.resolve();
  private readonly backlog: Backlog;
  private readonly onError: (error: unknown) => void;

  constructor(backlog: Backlog, onError: (error: unknown) => void) {
    this.backlog = backlog;
    this.onError = onError;
  }

  add<T>(bytes: number, task: () => Promise<T>): Promise<T> {
    this.backlog.change(bytes);
    const result = this.tail.then(task).finally(() => this.backlog.change(-bytes));
    result.catch(this.onError);
    this.tail = result;
    return result;
  }

  async settled(): Promise<void> {
    await this.tail.catch(() => {});
  }
}
