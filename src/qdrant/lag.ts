/**
 * Qdrant orders all changes to collections, but each node applies them in its own time. Behind a load
 * balancer any request may reach any node, so a read may show a state from before the last write.
 */
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { GatewayError } from "../common/errors.js";

/** How long a change that Qdrant has accepted may take to show. */
const MAX_LAG_MS = 15_000;
const FIRST_PAUSE_MS = 5;
const MAX_PAUSE_MS = 250;

/** Reads again until the answer shows a change that is known to have been made. */
export async function readUntil<Result>(
  read: () => Promise<Result>,
  showsChange: (result: Result) => boolean,
): Promise<Result> {
  const result = await readWhileLagging(read, showsChange, MAX_LAG_MS);
  if (showsChange(result)) return result;
  throw new GatewayError(
    "UNAVAILABLE",
    `Qdrant accepted a change, but did not show it within ${MAX_LAG_MS / 1000} s. ` +
      "Check that all its nodes are in step, and try again.",
  );
}

/** For a change that may not have been made at all. Returns the last answer either way. */
export async function readWhileLagging<Result>(
  read: () => Promise<Result>,
  showsChange: (result: Result) => boolean,
  maxMs: number,
): Promise<Result> {
  const deadline = performance.now() + maxMs;
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(pauseMs * 2, MAX_PAUSE_MS)) {
    const result = await read();
    if (showsChange(result) || performance.now() >= deadline) return result;
    await sleep(pauseMs);
  }
}

/** A node that shows a token has applied every change that came before it. */
export function newToken(): string {
  return randomBytes(4).toString("hex");
}
