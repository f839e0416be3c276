import type { ServerDuplexStream } from "@grpc/grpc-js";
import { GatewayError, invalid, toGatewayError } from "../errors.js";
import type { Gateway } from "../load/gateway.js";
import { Load } from "../load/load.js";
import { readOptions } from "./descriptor.js";
import { readFrames } from "./frames.js";
import { takeRequestStream } from "./grpc-internals.js";
import { parseJsonObject } from "./json.js";
import { decodeFlightData, type FlightData, type PutResult } from "./protocol.js";
import { toStatus } from "./status.js";

export async function doPut(
  call: ServerDuplexStream<FlightData, PutResult>,
  gateway: Gateway,
): Promise<void> {
  const controller = new AbortController();
  call.on("cancelled", () => controller.abort(new GatewayError("CANCELLED", "The client went away.")));
  const frames = readFrames(takeRequestStream(call), gateway.memory.received, controller.signal);
  let load: Load | undefined;
  let hasEndMarker = false;

  try {
    for await (const { message, lease } of frames) {
      const data = decodeFlightData(message);
      load ??= new Load(readOptions(data.flightDescriptor, call.metadata), gateway, controller);
      if (data.dataHeader.length === 0) {
        hasEndMarker = checkEndMarker(data.appMetadata, load.rowsReceived) || hasEndMarker;
        continue;
      }
      if (hasEndMarker) throw invalid("The stream goes on after its end marker. Send the marker last.");
      // An absent field is not a view of the lease, as a body must be.
      await load.accept(
        data.dataHeader,
        data.dataBody.length > 0 ? data.dataBody : message.subarray(0, 0),
        lease,
      );
    }
    if (!load) throw invalid("The stream is empty. Send a descriptor and a schema, even for no rows.");

    const result = await load.finish(hasEndMarker);
    const { rejected: _, ...counts } = result;
    gateway.log.info({ collection: load.options.collection_name, ...counts }, "Load finished");
    call.write({ appMetadata: Buffer.from(JSON.stringify(result)) });
    call.end();
  } catch (thrown) {
    controller.abort(thrown);
    const error = load ? await load.fail(thrown) : toGatewayError(thrown);
    gateway.log.warn(
      { collection: load?.options.collection_name, code: error.code, err: error.cause },
      error.message,
    );
    // Destroying the call instead would leave the client waiting for a status.
    call.emit("error", toStatus(error));
  }
}

/**
 * A client that crashes can look like one that finished, so ours end with `{"rows": N}`, or with
 * `{"abort": true}` if their source fails. Says whether the metadata is the first; any other is the
 * client's own business.
 */
function checkEndMarker(metadata: Buffer, rowsReceived: number): boolean {
  const { rows, abort } = parseJsonObject(metadata) ?? {};
  if (abort === true) throw new GatewayError("CANCELLED", "The client gave up.");
  if (rows === undefined) return false;
  if (rows === rowsReceived) return true;
  const announced = typeof rows === "number" ? `${rows} rows` : "no number of rows";
  throw invalid(`The end marker announces ${announced}, but ${rowsReceived} arrived. Run the load again.`);
}
