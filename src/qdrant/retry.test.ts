import { afterEach, expect, test, vi } from "vitest";
import { CallError, fromHttpStatus } from "./call-error.js";
import { nextPauseMs } from "./retry.js";

const transient = new CallError("is busy", { code: "UNAVAILABLE" });

function longestPause(error, retries, attempts, failingForMs = 0) {
  vi.spyOn(Math, "random").mockReturnValue(1);
  return nextPauseMs(
    error,
    { retries, firstPauseMs: 250 },
    { attempts, failingForMs, retryTimeoutMs: 120_000 },
  );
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
