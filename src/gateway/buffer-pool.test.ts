import { setImmediate as tick } from "node:timers/promises";
import { expect, test } from "vitest";
import { MiB } from "../common/limits.js";
import { BufferPool } from "./buffer-pool.js";

const { signal } = new AbortController();

test("a released buffer is lent again, unless something may still read it", async () => {
  const pool = new BufferPool(4 * MiB);
  const first = await pool.acquire(MiB, signal);
  first.release();
  const second = await pool.acquire(MiB - 100, signal);
  expect(second.buffer).toBe(first.buffer);
  second.release({ reuse: false });
  expect((await pool.acquire(MiB, signal)).buffer).not.toBe(first.buffer);
});

test("a small request does not overtake a large one", async () => {
  const pool = new BufferPool(4 * MiB);
  const held = await pool.acquire(2 * MiB, signal);
  const granted = [];
  for (const size of [3, 1]) pool.acquire(size * MiB, signal).then(() => granted.push(size));
  await tick();
  expect(granted).toEqual([]);
  held.release();
  held.release();
  await tick();
  expect([granted, pool.lentBytes]).toEqual([[3, 1], 4 * MiB]);
});

test("a request past the whole budget goes alone, and its buffer is not kept", async () => {
  const pool = new BufferPool(MiB);
  const large = await pool.acquire(5 * MiB, signal);
  expect(pool.wouldWait(1)).toBe(true);
  large.release();
  expect((await pool.acquire(5 * MiB, signal)).buffer).not.toBe(large.buffer);
});

test("a waiter that gives up makes way", async () => {
  const pool = new BufferPool(2 * MiB);
  await pool.acquire(MiB, signal);
  const controller = new AbortController();
  const abandoned = pool.acquire(2 * MiB, controller.signal);
  const behind = pool.acquire(MiB, signal);
  controller.abort(new Error("gone"));
  await expect(abandoned).rejects.toThrow("gone");
  expect((await behind).buffer.byteLength).toBe(MiB);
});
