import { invalid, pastLimit } from "../errors.js";
import { MAX_COMMAND_BYTES } from "../limits.js";
import { inMiB } from "../wording.js";
import { parseJsonObject } from "./json.js";
import type { FlightDescriptor } from "./protocol.js";

/** `what` names the bytes, as a message starts. */
export function readCommand(bytes: Buffer, what: string): Record<string, unknown> {
  if (bytes.length > MAX_COMMAND_BYTES)
    throw pastLimit(`${what} is past the limit of ${inMiB(MAX_COMMAND_BYTES)}.`);
  const options = parseJsonObject(bytes);
  if (options) return options;
  throw invalid(`${what} must be a JSON object of options, like {"collection_name": "films"}.`);
}

export function givenOptions(descriptor: FlightDescriptor | null): Record<string, unknown> {
  if (descriptor?.type === "PATH" && descriptor.path.length === 1)
    return { collection_name: descriptor.path[0] };
  if (descriptor?.type === "CMD") return readCommand(descriptor.cmd, "The descriptor's command");
  throw invalid(
    "The descriptor must be the path [collection], or a command that is a JSON object of options.",
  );
}
