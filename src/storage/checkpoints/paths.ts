// Every key under a job's prefix is made and read here.

export const MANIFESTS = 'manifests/';
export const LATEST = `${MANIFESTS}latest.json`;
export const ATTEMPTS = 'attempts/';
export const OBJECTS = 'checkpoints/';
/** What a source settles once for the whole job, such as where "latest" was. */
export const SOURCE_RECORDS = 'sources/';
export const SAVEPOINTS = 'savepoints/';

export interface Writer {
  checkpoint: number;
  attempt: number;
  worker: number;
}

const padded = (number: number): string => String(number).padStart(6, '0');

export const manifestKey = (id: number): string => `${MANIFESTS}manifest-${padded(id)}.json`;

export const attemptKey = (attempt: number): string => `${ATTEMPTS}attempt-${padded(attempt)}.json`;

const writerPrefix = ({ checkpoint, attempt, worker }: Writer): string =>
  `${OBJECTS}${padded(checkpoint)}/attempt-${attempt}/worker-${worker}/`;

export const segmentKey = (writer: Writer, sequence: number): string => `${writerPrefix(writer)}state-${sequence}.bin`;

export const stagingPrefix = (writer: Writer, sink: string): string => `${writerPrefix(writer)}sink-${sink}/`;

export const savepointFolder = (name: string): string => `${SAVEPOINTS}${name}/`;

export const savepointKey = (name: string): string => `${savepointFolder(name)}manifest.json`;

export const savepointSegmentKey = (name: string, copier: string, index: number): string =>
  `${savepointFolder(name)}${copier}/state-${index}.bin`;

export function savepointsIn(objects: { key: string }[]): string[] {
  return objects.flatMap(({ key }) => /^savepoints\/([^/]+)\/manifest\.json$/.exec(key)?.slice(1) ?? []);
}

/** The numbers in manifest or attempt keys, in ascending order. Other keys are passed over. */
export function numbersIn(objects: { key: string }[]): number[] {
  return objects
    .flatMap(({ key }) => /\/(?:manifest|attempt)-(\d+)\.json$/.exec(key)?.slice(1).map(Number) ?? [])
    .sort((a, b) => a - b);
}

export function writerOf(key: string): Writer | undefined {
  const [checkpoint, attempt, worker] =
    /^checkpoints\/(\d+)\/attempt-(\d+)\/worker-(\d+)\//.exec(key)?.slice(1).map(Number) ?? [];
  return checkpoint === undefined ? undefined : { checkpoint, attempt, worker };
}
