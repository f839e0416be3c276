import { expect, test } from "vitest";
import { compareIds } from "../../points/decode/point.js";
import { IdListWriter, idRemover, keyFromText, keyText, subtractRuns } from "./id-lists.js";

function memoryStore() {
  const texts = new Map();
  const reads = [];
  return {
    texts,
    reads,
    async put(entries) {
      for (const [id, text] of entries) texts.set(id, text);
    },
    async get(ids) {
      reads.push(ids.length);
      return ids.map((id) => texts.get(id));
    },
  };
}

const idAt = (n) =>
  n % 3 === 0 ? `${n.toString(16).padStart(8, "0")}-0000-0000-0000-000000000000` : BigInt(n) ** 4n;
const range = (length) => Array.from({ length }, (_, n) => n);

test.for([
  [1, 7],
  [100, 1],
  [700, 4096],
  [100_000, 333],
])("runs of %i ids are merged with pages of %i", async ([idsPerRun, pageSize]) => {
  const store = memoryStore();
  const writer = new IdListWriter(store, idsPerRun);
  // In a scrambled order, with repeats, and with ids that no page has.
  const recorded = range(12_000)
    .map((n) => (n * 7919) % 11_003)
    .filter((n) => n % 10 !== 4)
    .map(idAt);
  for (let start = 0; start < recorded.length; start += 50)
    await writer.add(undefined, recorded.slice(start, start + 50));
  const withoutRecorded = idRemover(store, await writer.finish());

  const stored = range(9000).map(idAt).sort(compareIds);
  const missing = await withoutRecorded([]);
  for (let start = 0; start < stored.length; start += pageSize)
    missing.push(...(await withoutRecorded(stored.slice(start, start + pageSize))));
  expect(missing).toEqual(
    range(9000)
      .filter((n) => n % 10 === 4)
      .map(idAt)
      .sort(compareIds),
  );
  expect(Math.max(...store.reads)).toBeLessThanOrEqual(32);
});

test("each shard key has runs of its own", async () => {
  const writer = new IdListWriter(memoryStore());
  const keys = ["1", 1n, undefined, 'a"b'];
  for (const key of keys) await writer.add(key, [1n]);
  await writer.add("no ids", []);
  expect((await writer.finish()).map(({ key }) => keyFromText(key))).toEqual(keys);
  expect(new Set(keys.map(keyText)).size).toBe(4);
});

test("a block that is gone is an error, and never a list of missing ids", async () => {
  const store = memoryStore();
  const writer = new IdListWriter(store);
  await writer.add(undefined, range(600).map(BigInt));
  const runs = await writer.finish();
  store.texts.delete([...store.texts.keys()][1]);
  await expect(idRemover(store, runs)([300n])).rejects.toThrow("are gone");
});

test("subtracting runs reads each block once", async () => {
  const store = memoryStore();
  const [all, removed] = [new IdListWriter(store, 700), new IdListWriter(store, 900)];
  for (const n of range(6000)) await all.add(undefined, [BigInt((n * 7919) % 6000)]);
  for (const n of range(5000)) if (n % 10 !== 4) await removed.add(undefined, [BigInt(n)]);

  const rest = [];
  for await (const part of subtractRuns(store, await all.finish(), await removed.finish()))
    rest.push(...part.rest);
  expect(rest.sort(compareIds)).toEqual(
    range(6000)
      .filter((n) => n % 10 === 4 || n >= 5000)
      .map(BigInt),
  );
  expect(store.reads.reduce((sum, blocks) => sum + blocks)).toBe(store.texts.size);
});
