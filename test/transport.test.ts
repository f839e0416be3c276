/** What a gRPC client would hide, seen through bare HTTP/2. The stand-in for Qdrant only plays faults. */
import { once } from "node:events";
import http2 from "node:http2";
import { create, toBinary } from "@bufbuild/protobuf";
import {
  GetCollectionInfoResponseSchema,
  HealthCheckReplySchema,
  PointsOperationResponseSchema,
  UpdateStatus,
} from "@qdrant/js-client-grpc";
import { Int32, Table, tableToIPC, vectorFromArray } from "apache-arrow";
import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { FLIGHT_SERVICE } from "../dist/src/flight/protocol.js";
import { startGateway } from "./support/gateway.js";

const MiB = 2 ** 20;
const threads = [];
process.on("worker", (thread) => threads.push(thread));
/** Each upsert takes the next of these. */
let faults = [];
let qdrant;
let gateway;
let session;

function frame(message, size = message.length) {
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(size, 1);
  return Buffer.concat([prefix, message]);
}

function reply(stream, schema, content) {
  stream.respond({ ":status": 200, "content-type": "application/grpc" }, { waitForTrailers: true });
  stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" }));
  stream.end(frame(toBinary(schema, create(schema, content))));
}

function complete(stream) {
  reply(stream, PointsOperationResponseSchema, { result: { status: UpdateStatus.Completed } });
}

/** The frames of a stream with one batch. */
function framesFor(ids) {
  const ipc = Buffer.from(tableToIPC(new Table({ id: vectorFromArray(ids, new Int32()) })));
  const batchAt = 8 + ipc.readInt32LE(4);
  const bodyAt = batchAt + 8 + ipc.readInt32LE(batchAt + 4);
  const cmd = Buffer.from(JSON.stringify({ collection_name: "c", retry_backoff: 0 }));
  return [
    { flightDescriptor: { type: "CMD", cmd }, dataHeader: ipc.subarray(8, batchAt) },
    { dataHeader: ipc.subarray(batchAt + 8, bodyAt), dataBody: ipc.subarray(bodyAt, -8) },
  ].map((data) => frame(FLIGHT_SERVICE.DoPut.requestSerialize(data)));
}

function startPut() {
  const stream = session.request({
    ":method": "POST",
    ":path": FLIGHT_SERVICE.DoPut.path,
    "content-type": "application/grpc",
  });
  const outcome = new Promise((resolve) => {
    const onHeaders = (headers) => headers["grpc-message"] && resolve(decodeURI(headers["grpc-message"]));
    stream.on("response", onHeaders).on("trailers", onHeaders).resume();
  });
  return { stream, outcome };
}

function put(...chunks) {
  const { stream, outcome } = startPut();
  stream.end(Buffer.concat(chunks));
  return outcome;
}

beforeAll(async () => {
  qdrant = http2.createServer().on("stream", (stream, headers) => {
    stream.on("error", () => {}).resume();
    if (headers[":path"].endsWith("/Upsert")) stream.on("end", () => (faults.shift() ?? complete)(stream));
    else if (headers[":path"].endsWith("/HealthCheck"))
      // A version without metadata, since the stand-in keeps none.
      reply(stream, HealthCheckReplySchema, { version: "1.15.0" });
    else reply(stream, GetCollectionInfoResponseSchema, { result: { pointsCount: 0n } });
  });
  await once(qdrant.listen(0, "127.0.0.1"), "listening");
  gateway = await startGateway(`http://127.0.0.1:${qdrant.address().port}`);
  session = http2.connect(gateway.url.replace("grpc", "http"));
  await once(session, "remoteSettings");
});

afterEach(async () => {
  // However a stream ends, all its memory comes back.
  await vi.waitFor(
    () => expect(Object.values(gateway.memory).map((pool) => pool.lentBytes)).toEqual([0, 0, 0]),
    30_000,
  );
});

afterAll(async () => {
  session.destroy();
  qdrant.close();
  await gateway.close();
});

test("both windows are wide", async () => {
  expect(session.remoteSettings.initialWindowSize).toBe(4 * MiB);
  await vi.waitFor(() => expect(session.state.remoteWindowSize).toBe(16 * MiB), 30_000);
});

test("messages may arrive a byte at a time", async () => {
  const { stream, outcome } = startPut();
  for (const byte of Buffer.concat(framesFor([1, 2])))
    await new Promise((sent) => stream.write(Buffer.of(byte), sent));
  stream.end();
  expect(await outcome).toBe("OK");
});

test.for([3, 20])("a last message that is cut at byte %i fails the load", async (length) => {
  const [schema, batch] = framesFor([1]);
  expect(await put(schema, batch, batch.subarray(0, length))).toContain("it ends in the middle of a message");
});

test("a message past the limit is refused by its size alone", async () => {
  const { stream, outcome } = startPut();
  stream.write(frame(Buffer.alloc(0), 1025 * MiB));
  expect(await outcome).toBe("A message has 1025 MiB, and the limit is 1024 MiB. Send smaller batches.");
  stream.close();
});

test("a client that vanishes in mid-message leaves nothing behind", async () => {
  const { stream } = startPut();
  stream.write(Buffer.concat([...framesFor([1, 2, 3]), frame(Buffer.alloc(9), 5 * MiB)]));
  await vi.waitFor(() => expect(gateway.memory.received.lentBytes).toBeGreaterThanOrEqual(5 * MiB), 30_000);
  stream.destroy();
});

test("a bad row leaves nothing behind", async () => {
  const [schema, good] = framesFor([1, 2, 3]);
  const [, bad] = framesFor([4, -5]);
  expect(await put(schema, good, bad, good)).toContain("Bad row 4");
});

test("a reset stream, a dropped connection and a proxy's outage are ridden out", async () => {
  faults = [
    (stream) => stream.close(http2.constants.NGHTTP2_INTERNAL_ERROR),
    (stream) => stream.session.destroy(),
    (stream) => stream.respond({ ":status": 503 }, { endStream: true }),
  ];
  expect(await put(...framesFor([1]))).toBe("OK");
  expect(faults).toEqual([]);
});

test("a refusal ends a stream whose client is silent", async () => {
  const headers = {
    ":status": 200,
    "content-type": "application/grpc",
    "grpc-status": "3",
    "grpc-message": "no",
  };
  faults = [(stream) => stream.respond(headers, { endStream: true })];
  const { stream, outcome } = startPut();
  stream.write(Buffer.concat(framesFor([1])));
  expect(await outcome).toContain("answered INVALID_ARGUMENT: no. 0 rows had been written, and up to 1 more");
  stream.close();
});

test("a worker that dies fails its stream as one to run again, and is replaced", async () => {
  const [thread] = threads;
  // As it is handed its next task.
  const run = gateway.workers.run.bind(gateway.workers);
  vi.spyOn(gateway.workers, "run").mockImplementationOnce((...task) => {
    thread.terminate();
    return run(...task);
  });
  expect(await put(...framesFor([1]))).toMatch(/^A worker died .* Try again/);
  expect(await put(...framesFor([1]))).toBe("OK");
  expect(threads).toHaveLength(2);
});
