import { GatewayError, invalid } from "../common/errors.js";
import { parseJsonObject } from "../common/json.js";
import { type CallContext, openSession } from "../gateway/context.js";
import { report } from "../gateway/report.js";
import type { BufferRef } from "../gateway/workers.js";
import { checkLoadOptions } from "../options/combinations.js";
import type { Options } from "../options/definitions.js";
import { Load, type LoadResult, type Origin } from "./load.js";

/** One message of a stream. Without a header it is metadata alone. */
export interface IncomingMessage {
  header: Uint8Array;
  /** It lies in the owner's buffer, which is needed no more once the next message is asked for. */
  body: Uint8Array;
  bufferRef: BufferRef;
  metadata?: Buffer;
}

/** Only our own protocol has an end marker. For any other, the end of the messages must mean that they are whole. */
export async function runLoad(
  options: Options,
  context: CallContext,
  messages: AsyncIterable<IncomingMessage>,
  origin: Origin,
): Promise<LoadResult> {
  const session = await openSession(context, checkLoadOptions(options));
  const load = new Load(options, session, context, origin);
  const { collection_name: collection, dry_run, operation, mode } = options;
  const kind = dry_run ? "check" : operation === "delete" ? operation : mode;
  const outcome = report(context, { collection, kind, owner: session.owner }, () => load.progress());
  let hasEndMarker = false;

  try {
    for await (const { header, body, bufferRef, metadata } of messages) {
      if (header.length === 0) {
        hasEndMarker = checkEndMarker(metadata, load.rowsReceived) || hasEndMarker;
        continue;
      }
      if (hasEndMarker) throw invalid("The stream goes on after its end marker. Send the marker last.");
      await load.accept(header, body, bufferRef);
    }
    const result = await load.finish(hasEndMarker || origin !== "flight");
    const { rejected: _, plan: __, ...counts } = result;
    outcome.succeeded("Load finished", counts);
    return result;
  } catch (thrown) {
    throw outcome.failed(await load.fail(thrown));
  }
}

/**
 * A client that crashes can look like one that finished, so ours end with `{"rows": N}`, or with
 * `{"abort": true}` if their source fails. Says whether the metadata is the first; any other is the
 * client's own business.
 */
function checkEndMarker(metadata: Buffer | undefined, rowsReceived: number): boolean {
  const { rows, abort } = (metadata && parseJsonObject(metadata)) ?? {};
  if (abort === true) throw new GatewayError("CANCELLED", "The client gave up.");
  if (rows === undefined) return false;
  if (rows === rowsReceived) return true;
  const announced = typeof rows === "number" ? `${rows} rows` : "no number of rows";
  throw invalid(`The end marker announces ${announced}, but ${rowsReceived} arrived. Run the load again.`);
}
