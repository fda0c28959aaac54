/** Where one job's keys are kept, apart from its checkpoints: a Secret, or a file. The text is opaque here. */
export interface KeyStorage {
  /** For messages, such as `the Secret weir-keys-1234`. */
  readonly description: string;
  /** Undefined if the job has no keys. */
  read(): Promise<{ text: string; version: string } | undefined>;
  /** Writes only if `version` is still the current one, or for undefined, if there are no keys. False otherwise. */
  write(text: string, version: string | undefined): Promise<boolean>;
}
