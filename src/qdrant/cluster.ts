import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { withTimeout } from "../common/timeout.js";
import { counted } from "../common/wording.js";
import { CallError, PORT_HINT, QdrantError } from "./call-error.js";
import type { Outcome, Release, RequestStream } from "./concurrency-limiter.js";
import type { Exchange } from "./connection.js";
import { Node } from "./node.js";
import {
  FIRST_CONTACT_RETRY_TIMEOUT_MS,
  nextPauseMs,
  RETRY_TIMEOUT_MS,
  type RetryPolicy,
  USUAL_LAG_MS,
} from "./retry.js";

/** A write that failed on its way either arrived whole, and is queued within this time, or never will be. */
const LOST_WRITE_SETTLE_MS = 1000;
const LAG_PAUSE_MS = 50;
/** Qdrant answers these from the node's own view, and they are only sent to what is known to exist. */
const NEEDS_CURRENT_NODE = /^\/qdrant\.(Points\/|Collections\/(CollectionClusterInfo|CreateShardKey))/;
const FIRST_CONTACT_TIMEOUT_MS = 10_000;

export interface CallOptions extends RetryPolicy {
  /** The key, and what else the caller wants sent. The values are secrets. */
  headers: Record<string, string>;
  timeoutMs: number;
  /** How long to retry, if `retries` does not say. */
  retryTimeoutMs?: number;
  /** How long to retry a call that a lagging node may have refused. */
  lagMs?: number;
  /** Stops further attempts. One that is under way runs on, so that its outcome is known. */
  signal: AbortSignal;
  onRetry?(): void;
}

export interface Call<Result> {
  method: string;
  parts: Uint8Array[];
  isWrite: boolean;
  /** May throw a CallError, for a reply that is no success. */
  read(reply: Buffer): Result;
}

export interface Route {
  /** Those that may take the call, the best first. It is asked again for each attempt. */
  nodes(): Node[];
  /** Present for bulk requests, which take turns at a node. */
  stream?: RequestStream;
}

export interface Answer<Result> {
  result: Result;
  attempts: number;
  /** For a write: an earlier attempt got no answer from Qdrant, and may yet be applied. */
  hasLostAttempt: boolean;
}

/** For each failed attempt at a write that may have arrived: whether Qdrant answered it in the end. */
type Unsettled = Promise<"answered" | "lost">[];

/** The nodes of one Qdrant, and the retries of calls among them. */
export class Cluster {
  readonly nodes: Node[];
  /** Calls without a route stay with one node, which has usually seen their earlier changes. */
  #primary: Node;
  /** When each stream last had a request answered. */
  readonly #progressedAt = new WeakMap<RequestStream, number>();

  constructor(
    readonly urls: string[],
    private readonly log: Logger,
    ca?: string,
  ) {
    this.nodes = urls.map((url) => new Node(url, ca, log));
    this.#primary = this.nodes[0] as Node;
  }

  /** The primary first. */
  get nodesInOrder(): Node[] {
    return [...new Set([this.#primary, ...this.nodes])];
  }

  get #hasAnswered(): boolean {
    return this.nodes.some(({ hasAnswered }) => hasAnswered);
  }

  /** A write ends, well or badly, only once no attempt at it is expected to land later. */
  async call<Result>(call: Call<Result>, options: CallOptions, route?: Route): Promise<Answer<Result>> {
    const unsettled: Unsettled = [];
    try {
      const answer = await this.#retry(call, options, route ?? { nodes: () => this.nodesInOrder }, unsettled);
      return { ...answer, hasLostAttempt: call.isWrite && (await Promise.all(unsettled)).includes("lost") };
    } finally {
      if (call.isWrite) await Promise.all(unsettled);
    }
  }

  /** Whether any node answers now. */
  async isReachable(): Promise<boolean> {
    const probes = this.nodes.map(async (node) => {
      await node.probe();
      if (node.state !== "up") throw new Error("down");
      return true;
    });
    return Promise.any(probes).catch(() => false);
  }

  close(): void {
    for (const node of this.nodes) node.close();
  }

  async #retry<Result>(
    call: Call<Result>,
    options: CallOptions,
    route: Route,
    unsettled: Unsettled,
  ): Promise<Omit<Answer<Result>, "hasLostAttempt">> {
    const failures = new Map<Node, number>();
    const unfit = new Set<Node>();
    const candidates = () => route.nodes().filter((node) => !unfit.has(node));
    let failingSince: number | undefined;
    let lagRetries = 0;
    let laggingSince: number | undefined;

    for (let attempts = 1; ; attempts++) {
      const nodes = candidates();
      const { node, release } = await takeTurn(nodes, failures, route.stream, options.signal);
      try {
        const result = await this.#attempt(node, call, options, release, unsettled);
        if (route.stream) this.#progressedAt.set(route.stream, performance.now());
        return { result, attempts };
      } catch (error) {
        if (!(error instanceof CallError)) throw error;
        const { mayStillLand, isOfNode, retryAfterMs } = error.traits;
        if (mayStillLand) unsettled.push(sleep(LOST_WRITE_SETTLE_MS, "lost"));
        // A rate limit is the shard's, and the same from every node.
        if (retryAfterMs === undefined) failures.set(node, (failures.get(node) ?? 0) + 1);
        if (isOfNode) unfit.add(node);
        if (isOfNode && candidates().length > 0) continue;

        if (error.traits.mayBeLag && NEEDS_CURRENT_NODE.test(call.method)) {
          laggingSince ??= performance.now();
          if (performance.now() - laggingSince < (options.lagMs ?? USUAL_LAG_MS)) {
            lagRetries++;
            await sleep(LAG_PAUSE_MS, undefined, { signal: options.signal });
            continue;
          }
        }
        failingSince ??= performance.now();
        // Under a rate limit lanes take turns, so a request is not stuck as long as its stream moves.
        const movedAt =
          retryAfterMs !== undefined && route.stream ? this.#progressedAt.get(route.stream) : undefined;
        const failingForMs = performance.now() - Math.max(failingSince, movedAt ?? 0);
        const retryTimeoutMs =
          options.retryTimeoutMs ??
          (this.#hasAnswered ? RETRY_TIMEOUT_MS : FIRST_CONTACT_RETRY_TIMEOUT_MS * nodes.length);
        const pauseMs = nextPauseMs(error, options, {
          attempts: attempts - lagRetries,
          failingForMs,
          retryTimeoutMs,
        });
        if (pauseMs === undefined) throw this.#giveUp(error, node.url, attempts);

        node.retries++;
        options.onRetry?.();
        this.log.warn({ url: node.url, method: call.method, attempts }, `Retrying: Qdrant ${error.message}`);
        await sleep(pauseMs, undefined, { signal: options.signal });
      }
    }
  }

  async #attempt<Result>(
    node: Node,
    call: Call<Result>,
    options: CallOptions,
    release: Release | undefined,
    unsettled: Unsettled,
  ): Promise<Result> {
    let outcome: Outcome = "failed";
    try {
      const result = call.read(await this.#exchange(node, call, options, unsettled));
      outcome = "answered";
      return result;
    } catch (error) {
      if (error instanceof CallError && error.traits.isOverload) outcome = "overloaded";
      throw error;
    } finally {
      release?.(outcome);
    }
  }

  async #exchange(
    node: Node,
    call: Call<unknown>,
    options: CallOptions,
    unsettled: Unsettled,
  ): Promise<Buffer> {
    const timeoutMs = this.#hasAnswered
      ? options.timeoutMs
      : Math.min(options.timeoutMs, FIRST_CONTACT_TIMEOUT_MS);
    const connection = node.connection();
    const sentAt = performance.now();
    const exchange = connection.send(call.method, call.parts, options.headers);
    const reply = await withTimeout(timeoutMs, exchange.reply).catch((error: CallError) => {
      if (error.traits.isOfTransport) node.markDown(error);
      else this.#noteAnswer(node);
      throw error;
    });
    if (reply) {
      node.quickestMs = Math.min(node.quickestMs, performance.now() - sentAt);
      this.#noteAnswer(node);
      return reply;
    }
    // The connection may be dead without having said so, or the node. A caller's timeout proves neither.
    connection.retire();
    if (this.nodes.length > 1) node.probe();
    unsettled.push(waitOut(exchange, call.isWrite ? timeoutMs : 0));
    throw new CallError(`did not answer within the timeout of ${timeoutMs / 1000} s`, {
      code: "UNAVAILABLE",
      isOverload: true,
    });
  }

  #noteAnswer(node: Node): void {
    node.markUp();
    if (this.#primary.state === "down") this.#primary = node;
  }

  #giveUp(error: CallError, url: string, attempts: number): QdrantError {
    const tries = error.isTransient ? ` Gave up after ${counted(attempts, "attempt")}.` : "";
    const hint = error.isTransient && !this.#hasAnswered ? ` Is it running? ${PORT_HINT}.` : "";
    return new QdrantError(`Qdrant at ${url} ${error.message}.${tries}${hint}`, error);
  }
}

/** A node may go down while a request waits for its turn there. */
async function takeTurn(
  nodes: Node[],
  failures: Map<Node, number>,
  stream: RequestStream | undefined,
  signal: AbortSignal,
) {
  for (;;) {
    const node = choose(nodes, failures);
    const release = stream && (await node.limiter.acquire(stream, signal));
    if (node.state !== "down" || nodes.every(({ state }) => state === "down")) return { node, release };
    release?.("failed");
  }
}

/** The first of those that have failed this call least often, and one that is down only if all are. */
function choose(nodes: Node[], failures: Map<Node, number>): Node {
  const living = nodes.filter(({ state }) => state !== "down");
  const failuresOf = (node: Node) => failures.get(node) ?? 0;
  return (living.length > 0 ? living : nodes).reduce((best, node) =>
    failuresOf(node) < failuresOf(best) ? node : best,
  );
}

/** Cancelling does not undo a write, so the call stays open: its reply tells that it can land no later. */
async function waitOut(exchange: Exchange, graceMs: number): Promise<"answered" | "lost"> {
  const isAnswered = await withTimeout(graceMs, exchange.reply).then(
    Boolean,
    ({ traits }: CallError) => !traits.mayStillLand,
  );
  exchange.cancel();
  return isAnswered ? "answered" : "lost";
}
