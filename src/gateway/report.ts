import { GatewayError } from "../common/errors.js";
import type { Identity, Progress } from "../status/monitor.js";
import type { CallContext } from "./context.js";

const MAX_SHOWN_NAME = 255;

/** An error that has already been logged, together with the details of its stream. */
export class LoggedError extends GatewayError {}

/** Call exactly one of these methods, once. */
export interface Report {
  succeeded(message: string, facts: object): void;
  failed(error: GatewayError): LoggedError;
}

/** Shows a stream on the status page while it runs, and logs how it ends. */
export function report(
  context: CallContext,
  about: Omit<Identity, "caller">,
  progress: () => Progress,
): Report {
  const { monitor, log } = context.gateway;
  const shown = {
    collection: about.collection.slice(0, MAX_SHOWN_NAME),
    kind: about.kind,
    caller: context.caller.name,
  };
  const { id, end } = monitor.track({ ...about, ...shown }, progress);
  const startedAt = performance.now();
  const common = () => ({
    stream: id,
    ...shown,
    seconds: Math.round(performance.now() - startedAt) / 1000,
    retries: progress().retries,
  });
  return {
    succeeded(message, facts) {
      end();
      log.info({ ...common(), ...facts }, message);
    },
    failed({ code, message, cause, facts }) {
      end(message);
      log.warn({ ...common(), code, err: cause }, message);
      return new LoggedError(code, message, { facts });
    },
  };
}
