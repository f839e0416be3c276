/** One call to Qdrant, with all its attempts: picks a node, sends, and does what `retry.ts` decides. */
import { setTimeout as sleep } from "node:timers/promises";
import { withTimeout } from "../common/timeout.js";
import { counted } from "../common/wording.js";
import { CallError, PORT_HINT, QdrantError } from "./call-error.js";
import type { Cluster } from "./cluster.js";
import type { Release, RequestStream } from "./concurrency-limiter.js";
import type { Exchange } from "./connection.js";
import type { Node } from "./node.js";
import {
  decideRetry,
  FAILURES,
  FIRST_CONTACT_RETRY_TIMEOUT_MS,
  RETRY_TIMEOUT_MS,
  type RetryPolicy,
  USUAL_LAG_MS,
} from "./retry.js";

/** A write that failed on its way either arrived whole, and is queued within this time, or never will be. */
const LOST_WRITE_SETTLE_MS = 1000;
/** For these methods, "not found" probably means that the node lags. */
const NEEDS_CURRENT_NODE = /^\/qdrant\.(Points\/|Collections\/(CollectionClusterInfo|CreateShardKey))/;
const FIRST_CONTACT_TIMEOUT_MS = 10_000;

export interface CallOptions extends Partial<RetryPolicy> {
  firstPauseMs: number;
  /** The API key, and any other header that the caller wants sent. The values are secrets. */
  headers: Record<string, string>;
  timeoutMs: number;
  /** Stops further attempts. One that is under way runs on, so that its outcome is known. */
  signal: AbortSignal;
  onRetry?(): void;
}

export interface Call<Result> {
  method: string;
  /** The request is these bytes, concatenated. */
  parts: Uint8Array[];
  isWrite: boolean;
  /** Throws a CallError if the reply is no success. */
  read(reply: Buffer): Result;
}

export interface Route {
  /** The nodes that may take the call, the best first. It is asked again for each attempt. */
  nodes(): Node[];
  /** Present for bulk requests, which wait for a place under the node's concurrency limit. */
  stream?: RequestStream;
}

export interface Answer<Result> {
  result: Result;
  attempts: number;
  /** For a write: an earlier attempt got no answer from Qdrant, and may yet be applied. */
  hasLostAttempt: boolean;
}

export class RetryingCall<Result> {
  #attempts = 0;
  #lagAttempts = 0;
  #failingSince: number | undefined;
  #laggingSince: number | undefined;
  readonly #failuresByNode = new Map<Node, number>();
  readonly #wrongNodes = new Set<Node>();
  /** For each failed attempt that may have arrived: whether Qdrant answered it in the end. */
  readonly #unsettled: Promise<"answered" | "lost">[] = [];

  constructor(
    private readonly cluster: Cluster,
    private readonly call: Call<Result>,
    private readonly options: CallOptions,
    private readonly route: Route,
  ) {}

  /** Before a write returns or throws, it waits a while for its failed attempts, which may still be applied. */
  async run(): Promise<Answer<Result>> {
    const settled = () => Promise.all(this.call.isWrite ? this.#unsettled : []);
    const result = await this.#attemptUntilAnswered().finally(settled);
    return { result, attempts: this.#attempts, hasLostAttempt: (await settled()).includes("lost") };
  }

  async #attemptUntilAnswered(): Promise<Result> {
    for (;;) {
      const { node, release } = await this.#acquireNode();
      this.#attempts++;
      try {
        const result = this.call.read(await this.#send(node));
        release?.("answered");
        return result;
      } catch (error) {
        const isOverload = error instanceof CallError && FAILURES[error.kind].node?.includes("overloaded");
        release?.(isOverload ? "overloaded" : "failed");
        if (!(error instanceof CallError)) throw error;
        await this.#pauseOrGiveUp(error, node);
      }
    }
  }

  get #candidates(): Node[] {
    return this.route.nodes().filter((node) => !this.#wrongNodes.has(node));
  }

  /** Takes the first node of those that have failed this call least often. One that is down comes last. */
  async #acquireNode(): Promise<{ node: Node; release: Release | undefined }> {
    const nodes = this.#candidates;
    const { stream } = this.route;
    const failuresOf = (node: Node) => this.#failuresByNode.get(node) ?? 0;
    for (;;) {
      const living = nodes.filter(({ state }) => state !== "down");
      const node = (living.length > 0 ? living : nodes).reduce((best, each) =>
        failuresOf(each) < failuresOf(best) ? each : best,
      );
      const release = stream && (await node.limiter.acquire(stream, this.options.signal));
      // The node may have gone down while the request waited for its place.
      if (node.state !== "down" || nodes.every(({ state }) => state === "down")) return { node, release };
      release?.("failed");
    }
  }

  async #send(node: Node): Promise<Buffer> {
    const { cluster, call, options } = this;
    const timeoutMs = Math.min(options.timeoutMs, cluster.hasAnswered ? Infinity : FIRST_CONTACT_TIMEOUT_MS);
    const connection = node.connection();
    const sentAt = performance.now();
    const exchange = connection.send(call.method, call.parts, options.headers);
    const reply = await withTimeout(timeoutMs, exchange.reply).catch((error: CallError) => {
      if (FAILURES[error.kind].node?.includes("down")) node.markDown(error);
      else cluster.noteAnswer(node, sentAt);
      throw error;
    });
    if (reply) {
      node.quickestMs = Math.min(node.quickestMs, performance.now() - sentAt);
      cluster.noteAnswer(node, sentAt);
      return reply;
    }
    // The connection or the node may be dead, but a caller's timeout proves neither.
    connection.retire();
    if (cluster.nodes.length > 1) node.probe();
    this.#unsettled.push(awaitLateReply(exchange, call.isWrite ? timeoutMs : 0));
    throw new CallError("busy", `did not answer within the timeout of ${timeoutMs / 1000} s`);
  }

  async #pauseOrGiveUp(error: CallError, node: Node): Promise<void> {
    const { cluster, call, options } = this;
    const failure = FAILURES[error.kind];
    const now = performance.now();
    if (failure.mayStillApply) this.#unsettled.push(sleep(LOST_WRITE_SETTLE_MS, "lost"));
    // A rate limit is the shard's, so another node would give the same answer.
    const isRateLimit = error.retryAfterMs !== undefined;
    if (!isRateLimit) this.#failuresByNode.set(node, (this.#failuresByNode.get(node) ?? 0) + 1);
    if (failure.remedy === "other node") this.#wrongNodes.add(node);
    if (failure.node?.includes("lagging")) this.#laggingSince ??= now;
    if (failure.remedy === "retry") this.#failingSince ??= now;
    // Under a rate limit lanes take turns, so a request is not stuck as long as its stream moves.
    const progressedAt = (isRateLimit && this.route.stream?.answeredAt) || 0;

    const decision = decideRetry(error, this.#policy, {
      attempts: this.#attempts - this.#lagAttempts,
      failingForMs: now - Math.max(this.#failingSince ?? now, progressedAt),
      laggingForMs: now - (this.#laggingSince ?? now),
      hasOtherNode: this.#candidates.length > 0,
    });
    if (decision.action === "give up") throw this.#finalError(error, node);
    if (decision.action === "try other node") return;
    if (decision.action === "wait for lag") {
      this.#lagAttempts++;
    } else {
      node.retries++;
      options.onRetry?.();
      cluster.log.warn(
        { url: node.url, method: call.method, attempts: this.#attempts },
        `Retrying: Qdrant ${error.message}`,
      );
    }
    await sleep(decision.pauseMs, undefined, { signal: options.signal });
  }

  get #policy(): RetryPolicy {
    const { retries, retryTimeoutMs, firstPauseMs, lagMs = USUAL_LAG_MS } = this.options;
    const usual = this.cluster.hasAnswered
      ? RETRY_TIMEOUT_MS
      : FIRST_CONTACT_RETRY_TIMEOUT_MS * this.#candidates.length;
    return {
      retries,
      retryTimeoutMs: retryTimeoutMs ?? usual,
      firstPauseMs,
      lagMs: NEEDS_CURRENT_NODE.test(this.call.method) ? lagMs : 0,
    };
  }

  #finalError(error: CallError, { url }: Node): QdrantError {
    const wasRetried = error.code === "UNAVAILABLE";
    const tries = wasRetried ? ` Gave up after ${counted(this.#attempts, "attempt")}.` : "";
    const hint = wasRetried && !this.cluster.hasAnswered ? ` Is it running? ${PORT_HINT}.` : "";
    return new QdrantError(`Qdrant at ${url} ${error.message}.${tries}${hint}`, error);
  }
}

/** Cancelling does not undo a write, so the call stays open. Once it is answered, it cannot be applied later. */
async function awaitLateReply(exchange: Exchange, graceMs: number): Promise<"answered" | "lost"> {
  const isAnswered = await withTimeout(graceMs, exchange.reply).then(
    Boolean,
    ({ kind }: CallError) => !FAILURES[kind].mayStillApply,
  );
  exchange.cancel();
  return isAnswered ? "answered" : "lost";
}
