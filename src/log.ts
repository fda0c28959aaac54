type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/** The part of pino that Weir uses. `weir run` supplies a plain-text one. A message must make sense without its fields. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
  child(fields: Record<string, unknown>): Logger;
}

const ignore = (): void => {};

export const silentLogger: Logger = {
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
  child: () => silentLogger,
};

/** JSON lines on stderr, for pods. */
export async function jsonLogger(): Promise<Logger> {
  const { default: pino } = await import('pino');
  const logger: Logger = pino(
    { level: process.env.WEIR_LOG_LEVEL ?? 'info', base: undefined },
    pino.destination({ dest: 2, sync: true }),
  );
  return logger;
}

/** Sentences for a terminal. */
export function textLogger(write: (line: string) => void): Logger {
  const logger: Logger = {
    debug:
      process.env.WEIR_LOG_LEVEL === 'debug' ? (fields, text) => write(`${text} ${JSON.stringify(fields)}`) : ignore,
    info: (_, text) => write(text),
    warn: (_, text) => write(`warning: ${text}`),
    error: (_, text) => write(`error: ${text}`),
    child: () => logger,
  };
  return logger;
}
