/**
 * Stands in for Qdrant and discards what it gets, so that the gateway is measured alone.
 * Usage: node sink.js VECTOR_SIZE DELAY_MS. Prints its URL, then the upserted bytes for each line of input.
 */
import { createServer } from "node:http2";
import { createInterface } from "node:readline";
import { create, toBinary } from "@bufbuild/protobuf";
import {
  GetCollectionInfoResponseSchema,
  HealthCheckReplySchema,
  PointsOperationResponseSchema,
  UpdateStatus,
} from "@qdrant/js-client-grpc";

const [size, delayMs] = process.argv.slice(2).map(Number);
/** The windows that Qdrant advertises. */
const WINDOW_BYTES = 1024 * 1024;

const collection = frame(GetCollectionInfoResponseSchema, {
  result: {
    pointsCount: 0n,
    config: { params: { vectorsConfig: { config: { case: "params", value: { size: BigInt(size) } } } } },
  },
});
// A version without metadata, since the sink keeps none.
const health = frame(HealthCheckReplySchema, { version: "1.15.0" });
const completed = frame(PointsOperationResponseSchema, { result: { status: UpdateStatus.Completed } });
const EMPTY_MESSAGE = Buffer.alloc(5);
let upsertedBytes = 0;

const server = createServer({ settings: { initialWindowSize: WINDOW_BYTES }, maxSessionMemory: 1024 });
server.on("session", (session) => session.setLocalWindowSize(WINDOW_BYTES));
server.on("stream", (stream, headers) => {
  const isUpsert = headers[":path"].endsWith("/Upsert");
  stream.on("data", (chunk) => {
    if (isUpsert) upsertedBytes += chunk.length;
  });
  stream.on("end", () => {
    if (isUpsert && delayMs > 0) setTimeout(reply, delayMs, stream, completed);
    else if (headers[":path"].endsWith("/HealthCheck")) reply(stream, health);
    else if (headers[":path"].endsWith("/Scroll")) reply(stream, EMPTY_MESSAGE);
    else reply(stream, isUpsert ? completed : collection);
  });
});
server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));

for await (const _ of createInterface(process.stdin)) console.log(`${upsertedBytes}`);
process.exit();

function reply(stream, message) {
  stream.respond({ ":status": 200, "content-type": "application/grpc" }, { waitForTrailers: true });
  stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" }));
  stream.end(message);
}

function frame(schema, content) {
  const message = toBinary(schema, create(schema, content));
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}
