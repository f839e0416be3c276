import type { ServerDuplexStream } from "@grpc/grpc-js";
import { GatewayError, invalid } from "../errors.js";
import { type CallContext, openSession } from "../load/gateway.js";
import { Load } from "../load/load.js";
import { parseOptions } from "../load/options/parse.js";
import { givenOptions } from "./descriptor.js";
import { readFrames } from "./frames.js";
import { takeRequestStream } from "./grpc-internals.js";
import { parseJsonObject } from "./json.js";
import { decodeFlightData, type FlightData, type PutResult } from "./protocol.js";
import { type Report, report } from "./report.js";

export type PutCall = ServerDuplexStream<FlightData, PutResult>;

export async function doPut(call: PutCall, context: CallContext, idleTimeoutMs: number): Promise<void> {
  const { gateway, controller } = context;
  const frames = readFrames(
    takeRequestStream(call),
    gateway.memory.received,
    controller.signal,
    idleTimeoutMs,
  );
  let started: { load: Load; report: Report } | undefined;
  let hasEndMarker = false;

  try {
    for await (const { message, lease } of frames) {
      const data = decodeFlightData(message);
      started ??= await start(data, context);
      const { load } = started;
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
    if (!started) throw invalid("The stream is empty. Send a descriptor and a schema, even for no rows.");

    const result = await started.load.finish(hasEndMarker);
    const { rejected: _, ...counts } = result;
    started.report.succeeded("Load finished", counts);
    call.write({ appMetadata: Buffer.from(JSON.stringify(result)) });
  } catch (thrown) {
    throw started ? started.report.failed(await started.load.fail(thrown)) : thrown;
  }
}

async function start({ flightDescriptor }: FlightData, context: CallContext) {
  const options = parseOptions(givenOptions(flightDescriptor));
  const session = await openSession(context, options);
  const load = new Load(options, session, context);
  const { collection_name: collection, dry_run, operation, mode } = options;
  const kind = dry_run ? "check" : operation === "delete" ? operation : mode;
  return { load, report: report(context, { collection, kind, owner: session.owner }, () => load.progress()) };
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
