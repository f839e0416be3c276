import { destination, type Logger, pino, stdTimeFunctions } from "pino";

/** Logs one JSON object per line to standard error. */
export function createLog(level: string): Logger {
  const options = {
    level,
    base: undefined,
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  return pino(options, destination({ fd: 2, sync: true }));
}
