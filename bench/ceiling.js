/**
 * Sends upserts that are already encoded and in memory, which is all that Qdrant can take.
 * Usage: node ceiling.js FILE, a file of gRPC frames. For each line "URL IN_FLIGHT" it sends all, and prints "done".
 */
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:http2";
import { createInterface } from "node:readline";

const file = readFileSync(process.argv[2]);
const frames = [];
for (let at = 0; at < file.length; at += frames.at(-1).length) {
  frames.push(file.subarray(at, at + 5 + file.readUInt32BE(at + 1)));
}
console.log("ready");

for await (const line of createInterface(process.stdin)) {
  const [url, inFlight] = line.split(" ");
  const unsent = frames.values();
  await Promise.all(Array.from({ length: Number(inFlight) }, () => sendFrom(unsent, url)));
  console.log("done");
}

async function sendFrom(unsent, url) {
  const session = connect(url, { maxSessionMemory: 1024 });
  for (const frame of unsent) {
    const headers = {
      ":method": "POST",
      ":path": "/qdrant.Points/Upsert",
      "content-type": "application/grpc",
      te: "trailers",
    };
    await once(session.request(headers).end(frame).resume(), "close");
  }
  session.close();
}
