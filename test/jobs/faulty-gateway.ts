/** A gateway's own code for loads and actions, in this process, with a fault at one of its calls to Qdrant. */
import { Field, FixedSizeList, Float32, Int32, Table, tableToIPC, Utf8, vectorFromArray } from "apache-arrow";
import { pino } from "pino";
import { doAction } from "../../dist/src/flight/actions/actions.js";
import { createMemory } from "../../dist/src/gateway/memory.js";
import { expandHandle } from "../../dist/src/load/jobs/handle.js";
import { runLoad } from "../../dist/src/load/run.js";
import { parseOptions } from "../../dist/src/options/parse.js";
import { findChanges } from "../../dist/src/points/compare/changes.js";
import { matchingIds } from "../../dist/src/points/conditions/scope.js";
import { inferPayload } from "../../dist/src/points/decode/payload/infer.js";
import { encodeRows } from "../../dist/src/points/encode/batch.js";
import { CallError } from "../../dist/src/qdrant/call-error.js";
import { Client } from "../../dist/src/qdrant/client.js";
import { Cluster } from "../../dist/src/qdrant/cluster.js";
import { parseWhere } from "../../dist/src/sql/parse/where.js";
import { Monitor } from "../../dist/src/status/monitor.js";

const TASKS = {
  encode: (request) => ({ encoded: encodeRows(request), batch: request.batch }),
  compare: findChanges,
  matchIds: matchingIds,
  infer: inferPayload,
};
const VECTOR = new FixedSizeList(2, new Field("item", new Float32()));
const log = pino({ enabled: false });
const shared = {
  log,
  memory: createMemory(64 * 2 ** 20),
  workers: { run: async (name, request) => TASKS[name](request) },
  monitor: new Monitor(),
};

/**
 * `send(path, parts)` reaches Qdrant. At the call numbered `fault.at`, the gateway dies before or after it, or
 * that call alone is refused, or its reply is lost.
 */
export function faultyGateway(send, fault) {
  let calls = 0;
  async function sendWithFault(path, parts) {
    const call = ++calls;
    const isHit = call === fault?.at;
    const isDead = fault?.kind.startsWith("die") && call > fault.at;
    const cutOff = new CallError("refused", "is cut off", { code: "INTERNAL" });
    if (isDead || (isHit && ["die before", "refused"].includes(fault.kind))) throw cutOff;
    const reply = await send(path, parts);
    if (isHit) throw fault.kind === "lost reply" ? new CallError("unconfirmed", "did not reply") : cutOff;
    return reply;
  }
  const cluster = new Cluster(["http://127.0.0.1:1"], log);
  cluster.nodes[0].connection = () => ({ send: (path, parts) => ({ reply: sendWithFault(path, parts) }) });
  const newContext = () => ({
    gateway: { ...shared, cluster },
    caller: { name: "test", forwarded: new Map() },
    controller: new AbortController(),
  });

  return {
    client: new Client(cluster, {
      firstPauseMs: 0,
      headers: {},
      timeoutMs: 60_000,
      signal: new AbortController().signal,
    }),
    async act(type, body) {
      const action = { type, body: Buffer.from(JSON.stringify({ retry_backoff: 0, ...body })) };
      return JSON.parse(await doAction(action, newContext()));
    },
    /** With `inputFails`, the client awaits that function after its last row, and gives up. */
    async put(command, rows, inputFails) {
      const options = parseOptions(expandHandle({ retry_backoff: 0, ...command }));
      const request = { scope: await parseWhere(options.scope, "scope"), hasHandle: "handle" in command };
      return runLoad(options, newContext(), messagesFor(rows, inputFails), "flight", request);
    },
  };
}

async function* messagesFor(rows, inputFails) {
  const column = (type, cellOf) => vectorFromArray(rows.map(cellOf), type);
  const table = new Table({
    id: column(new Int32(), ({ id }) => id),
    tenant: column(new Utf8(), ({ tenant }) => tenant),
    edition: column(new Int32(), ({ edition }) => edition),
    vector: column(VECTOR, ({ id, hasVector }) => (hasVector ? [id, 1] : null)),
  });
  const ipc = Buffer.from(tableToIPC(table));
  const batchAt = 8 + ipc.readInt32LE(4);
  const message = (header, bytes = [], metadata = undefined) => {
    const body = new Uint8Array(bytes);
    return { header, body, bufferRef: { buffer: body.buffer }, metadata };
  };
  yield message(ipc.subarray(8, batchAt));
  if (rows.length > 0) {
    const bodyAt = batchAt + 8 + ipc.readInt32LE(batchAt + 4);
    yield message(ipc.subarray(batchAt + 8, bodyAt), ipc.subarray(bodyAt, -8));
  }
  if (inputFails) await inputFails();
  const end = inputFails ? { abort: true } : { rows: rows.length };
  yield message(new Uint8Array(0), [], Buffer.from(JSON.stringify(end)));
}
