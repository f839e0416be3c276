import { status } from "@grpc/grpc-js";
import { afterEach, expect, test, vi } from "vitest";
import { CallError, fromGrpcStatus, fromHttpStatus } from "./call-error.js";
import { decideRetry, FAILURES } from "./retry.js";

const transient = new CallError("busy", "is busy");

function decide(error, policy = {}, history = {}) {
  vi.spyOn(Math, "random").mockReturnValue(1);
  return decideRetry(
    error,
    { retries: undefined, firstPauseMs: 250, retryTimeoutMs: 120_000, lagMs: 2000, ...policy },
    { attempts: 1, failingForMs: 0, laggingForMs: 0, hasOtherNode: false, ...history },
  );
}

function longestPause(error, retries, attempts, failingForMs = 0) {
  return decide(error, { retries }, { attempts, failingForMs }).pauseMs;
}

afterEach(() => vi.restoreAllMocks());

test("pauses double, up to ten seconds", () => {
  const pauses = [1, 2, 3, 7, 5000].map((attempts) => longestPause(transient, undefined, attempts));
  expect(pauses).toEqual([250, 500, 1000, 10_000, 10_000]);
});

test("with retries set the count decides, and without it the deadline", () => {
  expect(longestPause(transient, 2, 2, 999_999)).toBe(500);
  expect(longestPause(transient, 2, 3)).toBeUndefined();
  expect(longestPause(transient, undefined, 99, 119_000)).toBe(1000);
  expect(longestPause(transient, undefined, 2, 120_000)).toBeUndefined();
});

test("a proxy's retry-after comes before the pause", () => {
  expect(longestPause(fromHttpStatus(429, 3), 1, 1)).toBe(3250);
});

test("of a proxy's answers, only overload and outage are retried", () => {
  const retried = [400, 401, 404, 413, 429, 502, 503].filter((code) =>
    longestPause(fromHttpStatus(code), 1, 1),
  );
  expect(retried).toEqual([429, 502, 503]);
});

test("a wrong endpoint is left for another node, even without retries", () => {
  const notGrpc = fromHttpStatus(404);
  expect(decide(notGrpc, { retries: 0 }, { hasOtherNode: true })).toEqual({ action: "try other node" });
  expect(decide(notGrpc)).toEqual({ action: "give up" });
});

test("a node that does not know the collection gets time to catch up, even without retries", () => {
  const unknown = fromGrpcStatus(status.NOT_FOUND, "Not found: Collection `films` doesn't exist!");
  expect(decide(unknown, { retries: 0 }, { laggingForMs: 1999 }).action).toBe("wait for lag");
  expect(decide(unknown, {}, { laggingForMs: 2000 }).action).toBe("give up");
});

test.for([
  ["INVALID_ARGUMENT", "Wrong input: Vector dimension error", Number.NaN, "find bad row", "INVALID_ARGUMENT"],
  [
    "INVALID_ARGUMENT",
    'Limit exceeded 9 > 3 for "upsert limit"',
    Number.NaN,
    "send less",
    "INVALID_ARGUMENT",
  ],
  ["RESOURCE_EXHAUSTED", "message too large", Number.NaN, "send less", "RESOURCE_EXHAUSTED"],
  ["RESOURCE_EXHAUSTED", "rate limit", 2, "retry", "UNAVAILABLE"],
  ["INTERNAL", "Service internal error", Number.NaN, "retry", "UNAVAILABLE"],
  ["INTERNAL", "failed to decode Protobuf message", Number.NaN, "none", "INTERNAL"],
  ["PERMISSION_DENIED", "Forbidden", Number.NaN, "none", "PERMISSION_DENIED"],
])("the remedy for %s: %s", ([name, detail, retryAfter, remedy, code]) => {
  const error = fromGrpcStatus(status[name], detail, retryAfter);
  expect([FAILURES[error.kind].remedy, error.code]).toEqual([remedy, code]);
});
