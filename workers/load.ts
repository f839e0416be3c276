import { move, transferableSymbol, valueSymbol } from "piscina";
import { decompress as decompressBatch } from "../src/arrow/compression.js";
import { toGatewayError } from "../src/errors.js";
import type { TaskMessage, TaskReply, Tasks } from "../src/load/workers.js";
import { encodePiece } from "../src/points/encode.js";

const tasks: Tasks = {
  encode: (request) => ({ piece: encodePiece(request), batch: request.batch }),
  decompress: ({ batch, target }) => decompressBatch(batch, target),
};

export const encode = serve(tasks.encode);
export const decompress = serve(tasks.decompress);

function serve<Request, Result>(task: (request: Request) => Result) {
  return ({ request, buffers }: TaskMessage<Request>): unknown => {
    let reply: TaskReply<Result>;
    try {
      reply = { buffers, result: task(request) };
    } catch (thrown) {
      // Posting an error would drop its code.
      const { code, message, cause } = toGatewayError(thrown);
      reply = { buffers, error: { code, message, cause } };
    }
    return move({ [transferableSymbol]: buffers, [valueSymbol]: reply });
  };
}
