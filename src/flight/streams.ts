import type { ServerWritableStream } from "@grpc/grpc-js";
import type { Logger } from "pino";
import { toGatewayError } from "../errors.js";
import { toStatus } from "./status.js";

/** Answers a call with a few small messages, or with the error that making them threw. */
export async function answer<Reply>(
  call: ServerWritableStream<unknown, Reply>,
  log: Logger,
  makeReplies: () => Promise<Reply[]>,
): Promise<void> {
  try {
    for (const reply of await makeReplies()) call.write(reply);
    call.end();
  } catch (thrown) {
    const error = toGatewayError(thrown);
    log.warn({ code: error.code, err: error.cause }, error.message);
    call.emit("error", toStatus(error));
  }
}
