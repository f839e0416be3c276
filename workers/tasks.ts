import { move, transferableSymbol, valueSymbol } from "piscina";
import { decompress as decompressBatch } from "../src/arrow/compression.js";
import { toGatewayError } from "../src/common/errors.js";
import type { TaskMessage, TaskReply, Tasks } from "../src/gateway/workers.js";
import { decodePage } from "../src/points/decode/page.js";
import { inferPayload } from "../src/points/decode/payload/infer.js";
import { encodeRows } from "../src/points/encode/batch.js";
import { fromJsonRows, toJsonRows } from "../src/points/json/rows.js";

const tasks: Tasks = {
  encode: (request) => ({ encoded: encodeRows(request), batch: request.batch }),
  decompress: ({ batch, target }) => decompressBatch(batch, target),
  decode: decodePage,
  infer: inferPayload,
  toRows: (request) => ({ rows: toJsonRows(request), batch: request.batch }),
  fromRows: fromJsonRows,
};

export const encode = serve(tasks.encode);
export const decompress = serve(tasks.decompress);
export const decode = serve(tasks.decode, ({ messages }) =>
  messages.map(({ body }) => body.buffer as ArrayBuffer),
);
export const infer = serve(tasks.infer);
export const toRows = serve(tasks.toRows);
export const fromRows = serve(tasks.fromRows);

/** `madeBy` lists the buffers of a result that are to be moved too, and not copied. */
function serve<Request, Result>(
  task: (request: Request) => Result,
  madeBy?: (result: Result) => ArrayBuffer[],
) {
  return ({ request, buffers }: TaskMessage<Request>): unknown => {
    let reply: TaskReply<Result>;
    try {
      reply = { buffers, result: task(request) };
    } catch (thrown) {
      // Posting an error would drop its code.
      const { code, message, cause } = toGatewayError(thrown);
      reply = { buffers, error: { code, message, cause } };
    }
    const made = "result" in reply ? (madeBy?.(reply.result) ?? []) : [];
    return move({ [transferableSymbol]: [...buffers, ...made], [valueSymbol]: reply });
  };
}
