import type { CallError } from "./call-error.js";

export interface RetryPolicy {
  /** Attempts after the first. Without it, time sets the bound. */
  retries: number | undefined;
  firstPauseMs: number;
}

/** Long enough to ride out a restart of Qdrant. */
export const RETRY_TIMEOUT_MS = 120_000;
/** A Qdrant that has never answered is more likely a wrong URL than a restart. */
export const FIRST_CONTACT_RETRY_TIMEOUT_MS = 3000;
/** How long a node is given to learn of a collection, alias or shard key that another node has shown. */
export const USUAL_LAG_MS = 2000;
const MAX_PAUSE_MS = 10_000;

export interface Progress {
  attempts: number;
  /** Since the first attempt failed. */
  failingForMs: number;
  retryTimeoutMs: number;
}

/** How long to pause before the next attempt, or nothing if there is to be none. */
export function nextPauseMs(error: CallError, policy: RetryPolicy, progress: Progress): number | undefined {
  const { attempts, failingForMs, retryTimeoutMs } = progress;
  const isSpent = policy.retries === undefined ? failingForMs >= retryTimeoutMs : attempts > policy.retries;
  if (!error.isTransient || isSpent) return undefined;

  // Full jitter, so that lanes which failed together do not come back together.
  const ceiling = Math.min(policy.firstPauseMs * 2 ** Math.min(attempts - 1, 30), MAX_PAUSE_MS);
  const jitter = Math.random() * Math.max(ceiling, policy.firstPauseMs);
  const pause = policy.retries === undefined ? Math.min(jitter, retryTimeoutMs - failingForMs) : jitter;
  return Math.min(error.traits.retryAfterMs ?? 0, RETRY_TIMEOUT_MS) + pause;
}
