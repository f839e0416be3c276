import { invalid, limitExceeded } from "../common/errors.js";
import { parseJsonObject } from "../common/json.js";
import { MAX_COMMAND_BYTES } from "../common/limits.js";
import { inMiB } from "../common/wording.js";
import type { CallContext } from "../gateway/context.js";
import { extractOptions, type SqlCall } from "../sql/call.js";
import { type Command, decodeCommand } from "../sql/protocol.js";
import type { AnyCall } from "./calls.js";
import type { FlightDescriptor } from "./protocol.js";

/** `what` is the subject of the error messages, such as "An action's body". */
export function readCommand(
  bytes: Buffer,
  what: string,
  maxBytes = MAX_COMMAND_BYTES,
): Record<string, unknown> {
  if (bytes.length > maxBytes) throw limitExceeded(`${what} is past the limit of ${inMiB(maxBytes)}.`);
  const options = parseJsonObject(bytes, maxBytes);
  if (options) return options;
  throw invalid(`${what} must be a JSON object of options, like {"collection_name": "films"}.`);
}

export function optionsIn(descriptor: FlightDescriptor | null): Record<string, unknown> {
  if (descriptor?.type === "PATH" && descriptor.path.length === 1)
    return { collection_name: descriptor.path[0] };
  if (descriptor?.type === "CMD") return readCommand(descriptor.cmd, "The descriptor's command");
  throw invalid(
    "The descriptor must be the path [collection], or a command that is a JSON object of options.",
  );
}

export function sqlCommandIn(descriptor: FlightDescriptor | null): Command | undefined {
  return descriptor?.type === "CMD" ? decodeCommand(descriptor.cmd) : undefined;
}

export function sqlCall({ metadata }: AnyCall, context: CallContext): SqlCall {
  return { ...context, given: extractOptions(Object.entries(metadata.getMap())) };
}
