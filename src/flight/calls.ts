/** Wraps every Flight handler with authentication, the stream limit, cancellation and error reporting. */
import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Metadata } from "@grpc/grpc-js";
import type { Access } from "../auth/access.js";
import { clientCertificateOf } from "../auth/caller.js";
import { GatewayError, toGatewayError } from "../common/errors.js";
import type { CallContext, Gateway } from "../gateway/context.js";
import { LoggedError } from "../gateway/report.js";
import { discardRequests, socketOf } from "./grpc-internals.js";
import { toStatus } from "./status.js";

/** The members that unary and streaming calls share. */
export interface AnyCall extends NodeJS.EventEmitter {
  metadata: Metadata;
  getPeer(): string;
}

type Handler<Call, Result> = (call: Call, context: CallContext) => Promise<Result>;
type Callback<Result> = (error: object | null, result?: Result) => void;

export class Calls {
  readonly #running = new Map<AbortController, Promise<unknown>>();
  #streams = 0;
  #lastActivityAt = performance.now();

  constructor(
    private readonly gateway: Gateway,
    private readonly access: Access,
    private readonly maxStreams: number,
  ) {}

  /** Wraps the handler of a method that returns a stream. The handler writes the replies. */
  streaming<Call extends AnyCall & { end(): unknown }>(handler: Handler<Call, void>) {
    // Destroying the call instead would leave the client waiting for a status.
    return (call: Call) =>
      this.#run(call, handler, (error) => (error ? call.emit("error", error) : call.end()));
  }

  unary<Call extends AnyCall, Result>(handler: Handler<Call, Result>) {
    return (call: Call, callback: Callback<Result>) => this.#run(call, handler, callback);
  }

  /** Counts the handler's calls against --max-streams. */
  limited<Call>(handler: Handler<Call, void>): Handler<Call, void> {
    return async (call, context) => {
      if (this.#streams >= this.maxStreams) {
        throw new GatewayError(
          "UNAVAILABLE",
          `The gateway has ${this.maxStreams} streams, the limit of --max-streams. Try again, or add a gateway.`,
        );
      }
      this.#streams++;
      await handler(call, context).finally(() => this.#streams--);
    };
  }

  recordActivity(): void {
    this.#lastActivityAt = performance.now();
  }

  async idleFor(ms: number): Promise<void> {
    const left = () => (this.#running.size > 0 ? ms : this.#lastActivityAt + ms - performance.now());
    while (left() > 0) await sleep(left(), undefined, { ref: false });
  }

  abortAll(reason: GatewayError): void {
    for (const controller of this.#running.keys()) controller.abort(reason);
  }

  /** Waits for all handlers, which may still be committing or cleaning up after their client has left. */
  async settled(): Promise<void> {
    await Promise.all(this.#running.values());
  }

  #run<Call extends AnyCall, Result>(
    call: Call,
    handler: Handler<Call, Result>,
    end: Callback<Result>,
  ): void {
    const controller = new AbortController();
    // Every waiting lane adds a listener, which would trigger Node's leak warning.
    setMaxListeners(0, controller.signal);
    call.on("cancelled", () => controller.abort(new GatewayError("CANCELLED", "The client went away.")));
    const { gateway } = this;

    const serve = async () => {
      try {
        const caller = await this.access.authenticate(
          call.metadata.getMap(),
          clientCertificateOf(socketOf(call)),
        );
        end(null, await handler(call, { gateway, caller, controller }));
      } catch (thrown) {
        const error = toGatewayError(thrown);
        controller.abort(error);
        if (!(error instanceof LoggedError)) {
          gateway.log.warn({ peer: call.getPeer(), code: error.code, err: error.cause }, error.message);
        }
        discardRequests(call);
        end(toStatus(error));
      } finally {
        this.#running.delete(controller);
        this.recordActivity();
      }
    };
    this.#running.set(controller, serve());
  }
}
