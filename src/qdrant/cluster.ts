import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { counted } from "../wording.js";
import { CallError, PORT_HINT, QdrantError } from "./call-error.js";
import { Connection, type Exchange } from "./connection.js";
import { FIRST_CONTACT_PATIENCE_MS, nextPauseMs, PATIENCE_MS, type RetryPolicy } from "./retry.js";

/** Qdrant's HTTP/2 window lets one connection carry only 1 MiB for each round trip. */
const CONNECTIONS_PER_NODE = 8;
/** A write that failed on its way either arrived whole, and is queued within this time, or never will be. */
const LOST_WRITE_SETTLE_MS = 1000;
const FIRST_CONTACT_TIMEOUT_MS = 10_000;

export interface CallOptions extends RetryPolicy {
  /** The key, and what else the caller wants sent. The values are secrets. */
  headers: Record<string, string>;
  timeoutMs: number;
  /** Stops further attempts. One that is under way runs on, so that its outcome is known. */
  signal: AbortSignal;
}

export interface Call<Result> {
  method: string;
  parts: Uint8Array[];
  isWrite: boolean;
  /** May throw a CallError, for a reply that is no success. */
  read(reply: Buffer): Result;
}

export interface Answer<Result> {
  result: Result;
  attempts: number;
}

/** The nodes of one Qdrant. Calls go to one of them, and move to the next when it fails. */
export class Cluster {
  readonly #nodes: Connection[][];
  #node = 0;
  #turn = 0;
  #hasAnswered = false;

  constructor(
    readonly urls: string[],
    private readonly log: Logger,
  ) {
    this.#nodes = urls.map((url) => Array.from({ length: CONNECTIONS_PER_NODE }, () => new Connection(url)));
  }

  /** A write ends, well or badly, only once no attempt at it is expected to land later. */
  async call<Result>(call: Call<Result>, options: CallOptions): Promise<Answer<Result>> {
    const unsettled: Promise<unknown>[] = [];
    try {
      return await this.#retry(call, options, unsettled);
    } finally {
      if (call.isWrite) await Promise.all(unsettled);
    }
  }

  close(): void {
    for (const connection of this.#nodes.flat()) connection.retire();
  }

  async #retry<Result>(
    call: Call<Result>,
    options: CallOptions,
    unsettled: Promise<unknown>[],
  ): Promise<Answer<Result>> {
    const unfitNodes = new Set<number>();
    let failingSince: number | undefined;

    for (let attempts = 1; ; attempts++) {
      const node = this.#node;
      const connection = this.#nodes[node]?.[this.#turn++ % CONNECTIONS_PER_NODE] as Connection;
      try {
        const result = call.read(await this.#attempt(connection, call, options, unsettled));
        return { result, attempts };
      } catch (error) {
        if (!(error instanceof CallError)) throw error;
        if (error.traits.mayStillLand) unsettled.push(sleep(LOST_WRITE_SETTLE_MS));
        if (error.isTransient || error.traits.isOfNode) this.#node = (node + 1) % this.#nodes.length;
        if (error.traits.isOfNode && unfitNodes.add(node).size < this.#nodes.length) continue;

        failingSince ??= performance.now();
        const failingForMs = performance.now() - failingSince;
        const patienceMs = this.#hasAnswered ? PATIENCE_MS : FIRST_CONTACT_PATIENCE_MS * this.#nodes.length;
        const pauseMs = nextPauseMs(error, options, { attempts, failingForMs, patienceMs });
        if (pauseMs === undefined) throw this.#giveUp(error, connection.url, attempts);
        this.log.warn(
          { url: connection.url, method: call.method, attempts },
          `Retrying: Qdrant ${error.message}`,
        );
        await sleep(pauseMs, undefined, { signal: options.signal });
      }
    }
  }

  async #attempt(
    connection: Connection,
    call: Call<unknown>,
    options: CallOptions,
    unsettled: Promise<unknown>[],
  ) {
    const timeoutMs = this.#hasAnswered
      ? options.timeoutMs
      : Math.min(options.timeoutMs, FIRST_CONTACT_TIMEOUT_MS);
    const exchange = connection.send(call.method, call.parts, options.headers);
    const reply = await within(timeoutMs, exchange.reply);
    if (reply) {
      this.#hasAnswered = true;
      return reply;
    }
    // The connection may be dead without having said so.
    connection.retire();
    unsettled.push(waitOut(exchange, call.isWrite ? timeoutMs : 0));
    throw new CallError(`did not answer within the timeout of ${timeoutMs / 1000} s`, {
      code: "UNAVAILABLE",
    });
  }

  #giveUp(error: CallError, url: string, attempts: number): QdrantError {
    const tries = error.isTransient ? ` Gave up after ${counted(attempts, "attempt")}.` : "";
    const hint = error.isTransient && !this.#hasAnswered ? ` Is it running? ${PORT_HINT}.` : "";
    return new QdrantError(`Qdrant at ${url} ${error.message}.${tries}${hint}`, error);
  }
}

/** Cancelling does not undo a write, so the call stays open: its reply tells that it can land no later. */
async function waitOut(exchange: Exchange, graceMs: number): Promise<void> {
  await within(graceMs, exchange.reply).catch(() => {});
  exchange.cancel();
}

function within<T>(timeoutMs: number, promise: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, timeoutMs, undefined);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
