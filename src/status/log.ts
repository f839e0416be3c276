import { destination, type Logger, pino, stdTimeFunctions } from "pino";

/** One JSON object a line, on standard error. */
export function createLog(): Logger {
  const options = {
    base: undefined,
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  return pino(options, destination({ fd: 2, sync: true }));
}
