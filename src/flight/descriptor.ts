import type { Metadata } from "@grpc/grpc-js";
import { invalid, pastLimit } from "../errors.js";
import { MAX_COMMAND_BYTES } from "../limits.js";
import type { Options } from "../load/options/definitions.js";
import { parseOptions } from "../load/options/parse.js";
import { inMiB } from "../wording.js";
import { parseJsonObject } from "./json.js";
import type { FlightDescriptor } from "./protocol.js";

/** A load's options, from its descriptor and the call's `api-key` header. */
export function readOptions(descriptor: FlightDescriptor | null, headers: Metadata): Options {
  const options = parseOptions(givenOptions(descriptor));
  const [headerKey] = headers.get("api-key");
  return headerKey ? { ...options, api_key: String(headerKey) } : options;
}

function givenOptions(descriptor: FlightDescriptor | null): Record<string, unknown> {
  if (descriptor?.type === "PATH" && descriptor.path.length === 1)
    return { collection_name: descriptor.path[0] };
  if (descriptor?.type !== "CMD") {
    throw invalid(
      "The descriptor must be the path [collection], or a command that is a JSON object of options.",
    );
  }
  if (descriptor.cmd.length > MAX_COMMAND_BYTES) {
    throw pastLimit(`The descriptor's command is past the limit of ${inMiB(MAX_COMMAND_BYTES)}.`);
  }
  const options = parseJsonObject(descriptor.cmd);
  if (options) return options;
  throw invalid(
    'The descriptor\'s command must be a JSON object of options, like {"collection_name": "films"}.',
  );
}
