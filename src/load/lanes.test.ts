import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { ProtoWriter } from "../points/encode/proto-writer.js";
import { UPSERT_POINTS } from "../wire/tags.js";
import { LaneQueues } from "./lanes.js";

/** Points of `size` bytes each, without their heads. */
function group(rows, { size = 1, ...address } = {}) {
  const out = new ProtoWriter();
  for (const _ of rows) {
    const point = out.openWide(UPSERT_POINTS.point);
    out.claim(size);
    out.closeWide(point);
  }
  return { lane: 0, bytes: out.bytes.slice(0, out.position), rows: Float64Array.from(rows), ...address };
}

function start(limits) {
  const requests = [];
  const sink = {
    limits: { points: Infinity, bytes: Infinity, ...limits },
    write: (_, points) =>
      new Promise((answer, fail) =>
        requests.push({ rows: points.flatMap(({ rows }) => [...rows]), answer, fail }),
      ),
  };
  const controller = new AbortController();
  const lanes = new LaneQueues({ lanes: 2 }, sink, controller);
  const buffer = { release: vi.fn() };
  async function answer(index, state = "reusable") {
    requests[index].answer(state);
    await vi.advanceTimersByTimeAsync(0);
  }
  return { lanes, sink, requests, controller, buffer, answer, sent: () => requests.map(({ rows }) => rows) };
}

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test("each lane has one request in flight, and sends its rows in order", async () => {
  const { lanes, buffer, answer, sent } = start({ points: 2 });
  lanes.push([group([0, 1, 2, 3]), group([4, 5], { lane: 1 })], buffer);
  expect(sent()).toEqual([
    [0, 1],
    [4, 5],
  ]);
  await answer(0);
  expect(sent().at(-1)).toEqual([2, 3]);
});

test("a request that is not full leaves after 250 ms", () => {
  const { lanes, buffer, sent } = start({ points: 9 });
  lanes.push([group([0])], buffer);
  vi.advanceTimersByTime(249);
  expect(sent()).toEqual([]);
  vi.advanceTimersByTime(1);
  expect(sent()).toEqual([[0]]);
});

test("a request has one shard key", async () => {
  const { lanes, buffer, answer, sent } = start({ points: 9 });
  lanes.push([group([0], { key: "a" }), group([1], { key: "b" }), group([2], { key: "a" })], buffer);
  lanes.flush();
  await answer(0);
  expect(sent()).toEqual([[0, 2], [1]]);
});

test("a point that is larger than a request goes alone, and no smaller one overtakes it", async () => {
  const { lanes, buffer, answer, sent } = start({ bytes: 50 });
  lanes.push([group([0]), group([1], { size: 99 }), group([2])], buffer);
  lanes.flush();
  await answer(0);
  await answer(1);
  expect(sent()).toEqual([[0], [1], [2]]);
});

test("later requests follow a limit that the writer has lowered", async () => {
  const { lanes, sink, buffer, answer, sent } = start({ points: 2 });
  lanes.push([group([0, 1, 2, 3])], buffer);
  sink.limits = { ...sink.limits, points: 1 };
  await answer(0);
  expect(sent()).toEqual([[0, 1], [2]]);
});

test.for([
  ["reusable", true],
  ["in use", false],
])("the buffer is released after its last request, when the first left it %s", async ([state, reuse]) => {
  const { lanes, buffer, answer } = start({ points: 1 });
  lanes.push([group([0, 1])], buffer);
  await answer(0, state);
  expect(buffer.release).not.toHaveBeenCalled();
  await answer(1);
  expect(buffer.release.mock.calls).toEqual([[{ reuse }]]);
});

test("a failed request aborts the load, and drops what is queued", async () => {
  const { lanes, requests, controller, buffer, sent } = start({ points: 1 });
  lanes.push([group([0, 1, 2])], buffer);
  requests[0].fail("refused");
  await lanes.drain();
  expect([controller.signal.reason, sent()]).toEqual(["refused", [[0]]]);
  expect(buffer.release.mock.calls).toEqual([[{ reuse: false }]]);
});
