/** The retry policy: what each kind of failure means, and what to do after a failed attempt. */
import type { CallError } from "./call-error.js";

/** Long enough to ride out a restart of Qdrant. */
export const RETRY_TIMEOUT_MS = 120_000;
/** A Qdrant that has never answered is more likely a wrong URL than a restart. */
export const FIRST_CONTACT_RETRY_TIMEOUT_MS = 3000;
/** How long a node is given to learn of a collection, alias or shard key that another node has shown. */
export const USUAL_LAG_MS = 2000;
const LAG_PAUSE_MS = 50;
const MAX_PAUSE_MS = 10_000;

interface Failure {
  /** What may help. The last two are for the caller, since they change the request. */
  remedy: "none" | "retry" | "other node" | "find bad row" | "send less";
  /** What it shows about the node. Overload lowers the node's concurrency limit. */
  node?: readonly ("down" | "overloaded" | "lagging")[];
  /** The request may have arrived, and Qdrant may still apply it. */
  mayStillApply?: true;
}

const KINDS = {
  unreachable: { remedy: "retry", node: ["down"] },
  dropped: { remedy: "retry", node: ["down"], mayStillApply: true },
  proxyOverloaded: { remedy: "retry", node: ["down", "overloaded"], mayStillApply: true },
  overloaded: { remedy: "retry", node: ["overloaded"], mayStillApply: true },
  /** A rate limit, or a timeout after which the call is still watched. */
  busy: { remedy: "retry", node: ["overloaded"] },
  serverError: { remedy: "retry", mayStillApply: true },
  unconfirmed: { remedy: "retry" },
  wrongEndpoint: { remedy: "other node", node: ["down"] },
  unknownCollection: { remedy: "none", node: ["lagging"] },
  unknownShardKey: { remedy: "find bad row", node: ["lagging"] },
  badData: { remedy: "find bad row" },
  tooLarge: { remedy: "send less" },
  refused: { remedy: "none" },
} as const satisfies Record<string, Failure>;

export type FailureKind = keyof typeof KINDS;
export const FAILURES: Record<FailureKind, Failure> = KINDS;

export interface RetryPolicy {
  /** Attempts after the first. Without it, `retryTimeoutMs` sets the bound. */
  retries: number | undefined;
  retryTimeoutMs: number;
  firstPauseMs: number;
  /** How long to wait for a node that may lag. */
  lagMs: number;
}

export interface RetryHistory {
  /** Without those that only waited for a node that lags. */
  attempts: number;
  failingForMs: number;
  laggingForMs: number;
  hasOtherNode: boolean;
}

export type RetryDecision =
  | { action: "retry" | "wait for lag"; pauseMs: number }
  | { action: "try other node" }
  | { action: "give up" };

export function decideRetry(error: CallError, policy: RetryPolicy, history: RetryHistory): RetryDecision {
  const { attempts, failingForMs } = history;
  const { remedy, node } = FAILURES[error.kind];
  if (remedy === "other node" && history.hasOtherNode) return { action: "try other node" };
  if (node?.includes("lagging") && history.laggingForMs < policy.lagMs)
    return { action: "wait for lag", pauseMs: LAG_PAUSE_MS };
  const isSpent =
    policy.retries === undefined ? failingForMs >= policy.retryTimeoutMs : attempts > policy.retries;
  if (remedy !== "retry" || isSpent) return { action: "give up" };

  // Full jitter, so that lanes which failed together do not come back together.
  const ceiling = Math.min(policy.firstPauseMs * 2 ** Math.min(attempts - 1, 30), MAX_PAUSE_MS);
  const jitter = Math.random() * Math.max(ceiling, policy.firstPauseMs);
  const pause =
    policy.retries === undefined ? Math.min(jitter, policy.retryTimeoutMs - failingForMs) : jitter;
  return { action: "retry", pauseMs: Math.min(error.retryAfterMs ?? 0, RETRY_TIMEOUT_MS) + pause };
}
