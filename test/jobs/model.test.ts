/** Random sequences of jobs with faults, in memory and on a simulated clock. `JOB_SEEDS=0-10000` plays more. */
import { afterAll, beforeAll, test, vi } from "vitest";
import { memoryQdrant } from "./memory-qdrant.js";
import { playSequence, seedsToPlay } from "./sequence.js";

const clock = vi.hoisted(() => ({
  skippedMs: 0,
  tick: () => new Promise((resolve) => setImmediate(resolve)),
}));
vi.mock("node:timers/promises", () => ({
  async setTimeout(ms, value) {
    clock.skippedMs += ms;
    await clock.tick();
    return value;
  },
}));

const realNow = performance.now.bind(performance);
beforeAll(() => {
  vi.useFakeTimers({ toFake: ["Date"] });
  performance.now = () => realNow() + clock.skippedMs;
});
afterAll(() => {
  vi.useRealTimers();
  performance.now = realNow;
});

async function ticks(count) {
  for (let tick = 0; tick < count; tick++) await clock.tick();
}

test.each(seedsToPlay("0-200"))("sequence %i", (seed) => {
  const answer = memoryQdrant();
  return playSequence(seed, {
    observe: async (path, parts) => answer(path, parts),
    /** Now and then a call takes long, so that another job can do many steps meanwhile. */
    async send(path, parts, random) {
      await ticks(random(25) === 0 ? random(150) : random(2));
      return answer(path, parts);
    },
    config: {},
    pause: () => {
      clock.skippedMs += 1000;
      return ticks(250);
    },
    passTime: async () => vi.setSystemTime(Date.now() + 2 * 3_600_000),
  });
});
