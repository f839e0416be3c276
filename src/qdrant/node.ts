import type { Logger } from "pino";
import { withTimeout } from "../common/timeout.js";
import { CallError } from "./call-error.js";
import { ConcurrencyLimiter } from "./concurrency-limiter.js";
import { Connection } from "./connection.js";
import { FAILURES } from "./retry.js";

/** Qdrant's HTTP/2 window lets one connection carry only 1 MiB for each round trip. */
const CONNECTIONS = 8;
const PROBE_TIMEOUT_MS = 3000;
const PROBE_PAUSE_MS = 1000;

/** One of Qdrant's addresses. While it is down it is probed, so that no load has to find out that it is back. */
export class Node {
  state: "unknown" | "up" | "down" = "unknown";
  /** Why it is down. The text comes from the transport, so it holds no caller's data. */
  fault: string | undefined;
  hasAnswered = false;
  /** The nodes that were found to be of another cluster. */
  readonly foreignNodes = new Set<Node>();
  retries = 0;
  /** The time of its quickest answer, which is about the round trip. */
  quickestMs = Infinity;
  readonly limiter = new ConcurrencyLimiter();
  readonly #connections: Connection[];
  #probe: Promise<void> | undefined;
  #nextProbe: NodeJS.Timeout | undefined;
  #downSince = -Infinity;
  #isClosed = false;

  /** `ca` replaces the system's CA certificates. */
  constructor(
    readonly url: string,
    ca: string | undefined,
    private readonly log: Logger,
  ) {
    this.#connections = Array.from({ length: CONNECTIONS }, () => new Connection(url, ca));
  }

  /** The first of the least busy connections, so that no more are opened than are needed. */
  connection(): Connection {
    return this.#connections.reduce((best, each) => (each.calls < best.calls ? each : best));
  }

  /** The end of a call that was sent before the node went down does not show that it is back. */
  markUp(sentAt: number): void {
    if (sentAt < this.#downSince) return;
    if (this.state === "down") this.log.info({ url: this.url }, "A node is back");
    this.state = "up";
    this.hasAnswered = true;
    this.fault = undefined;
  }

  markDown({ message }: CallError): void {
    if (this.state !== "down") {
      this.log.warn({ url: this.url }, `A node is down: it ${message}`);
      this.#downSince = performance.now();
      this.limiter.admitAll();
    }
    this.state = "down";
    this.fault = message;
    if (this.#isClosed) return;
    this.#nextProbe ??= setTimeout(() => {
      this.#nextProbe = undefined;
      this.probe();
    }, PROBE_PAUSE_MS).unref();
  }

  /** Brings `state` up to date. Qdrant's health check needs no key. */
  probe(): Promise<void> {
    this.#probe ??= this.#askForHealth().finally(() => {
      this.#probe = undefined;
    });
    return this.#probe;
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#nextProbe);
    for (const connection of this.#connections) connection.retire();
  }

  async #askForHealth(): Promise<void> {
    const connection = this.connection();
    const sentAt = performance.now();
    const exchange = connection.send("/qdrant.Qdrant/HealthCheck", [], {});
    const reply = await withTimeout(PROBE_TIMEOUT_MS, exchange.reply).catch((error: CallError) => error);
    if (reply === undefined) {
      connection.retire();
      exchange.cancel();
      this.markDown(new CallError("unreachable", "does not answer a health check"));
    } else if (reply instanceof CallError && ["retry", "other node"].includes(FAILURES[reply.kind].remedy)) {
      this.markDown(reply);
    } else {
      this.markUp(sentAt);
    }
  }
}
