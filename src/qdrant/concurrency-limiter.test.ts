/** On a clock of its own, against a node that works on a fixed number of requests at once. */
import { setMaxListeners } from "node:events";
import { expect, test } from "vitest";
import { ConcurrencyLimiter, RequestStream } from "./concurrency-limiter.js";

const { signal } = new AbortController();
setMaxListeners(0, signal);

async function simulate({ capacity, workMs, lanesByStream, requests = 3000 }) {
  let now = 0;
  const limiter = new ConcurrencyLimiter(() => now);
  const freeAt = Array(capacity).fill(0);
  const inFlight = [];
  const streams = lanesByStream.map((lanes) => ({ lanes, flow: new RequestStream(), done: 0 }));

  async function send(stream) {
    const release = await limiter.acquire(stream.flow, signal);
    freeAt.sort((a, b) => a - b);
    freeAt[0] = Math.max(freeAt[0], now) + workMs;
    inFlight.push({ stream, release, startedAt: now, endsAt: freeAt[0] });
  }
  for (const stream of streams) for (let lane = 0; lane < stream.lanes; lane++) send(stream);

  const latencies = [];
  while (latencies.length < requests) {
    await new Promise(setImmediate);
    const { stream, release, startedAt, endsAt } = inFlight.sort((a, b) => a.endsAt - b.endsAt).shift();
    now = endsAt;
    latencies.push(now - startedAt);
    stream.done++;
    release("answered");
    send(stream);
  }
  const use = (requests * workMs) / (capacity * now);
  return { use, slowestMs: Math.max(...latencies.slice(-500)), done: streams.map(({ done }) => done) };
}

test.for([
  { capacity: 2, workMs: 200 },
  { capacity: 24, workMs: 100 },
  { capacity: 16, workMs: 5000 },
])("a node with $capacity workers of $workMs ms is kept busy, with a short queue", async (node) => {
  const { use, slowestMs } = await simulate({ ...node, lanesByStream: Array(16).fill(4) });
  expect(use).toBeGreaterThan(0.85);
  // Unpaced, all 64 would queue.
  expect(slowestMs).toBeLessThanOrEqual(Math.max(2000, 3 * node.workMs));
});

test("streams share evenly, however many lanes each has", async () => {
  const { done } = await simulate({ capacity: 2, workMs: 200, lanesByStream: [12, 4, 4, 4] });
  expect(Math.max(...done) / Math.min(...done)).toBeLessThan(1.5);
});

test("a burst of overloads halves the limit once, and a waiter can leave", async () => {
  let now = 0;
  const limiter = new ConcurrencyLimiter(() => now++);
  const releases = await Promise.all(
    Array.from({ length: 8 }, () => limiter.acquire(new RequestStream(), signal)),
  );
  const leaver = new AbortController();
  const waiting = limiter.acquire(new RequestStream(), leaver.signal);
  leaver.abort("gone");
  await expect(waiting).rejects.toBe("gone");
  for (const release of releases) release("overloaded");
  expect([limiter.limit, limiter.inFlight, limiter.waiting]).toEqual([4, 0, 0]);
});

test("requests that are stalled leave their places to a healthy stream", async () => {
  let now = 0;
  const limiter = new ConcurrencyLimiter(() => now);
  const stalled = Array.from({ length: 7 }, () => new RequestStream());
  await Promise.all(stalled.map((flow) => limiter.acquire(flow, signal)));
  now += 2000;
  const healthy = new RequestStream();
  (await limiter.acquire(healthy, signal))("answered");

  const leaver = new AbortController();
  for (let lane = 0; lane < 4; lane++) limiter.acquire(healthy, signal);
  const alsoStalled = limiter.acquire(stalled[0], leaver.signal);
  expect([limiter.inFlight, limiter.waiting]).toEqual([11, 1]);
  leaver.abort("gone");
  await expect(alsoStalled).rejects.toBe("gone");
});
