import type { Metadata } from "@grpc/grpc-js";
import { invalid, pastLimit } from "../errors.js";
import { MAX_COMMAND_BYTES } from "../limits.js";
import type { AnyOptions, Options } from "../load/options/definitions.js";
import { parseOptions } from "../load/options/parse.js";
import { inMiB } from "../wording.js";
import { parseJsonObject } from "./json.js";
import type { FlightDescriptor } from "./protocol.js";

const FORWARDED_PREFIX = "qdrant-header-";

/** A load's options, from its descriptor and the call's headers. */
export function readOptions(descriptor: FlightDescriptor | null, headers: Metadata): Options {
  return withSecrets(parseOptions(givenOptions(descriptor)), headers);
}

/** Secrets may come as call headers, since descriptors tend to end up in logs. */
export function withSecrets<Parsed extends AnyOptions>(options: Parsed, headers: Metadata): Parsed {
  const texts = Object.entries(headers.getMap()).filter(
    (entry): entry is [string, string] => typeof entry[1] === "string",
  );
  const forwarded = texts
    .filter(([name]) => name.startsWith(FORWARDED_PREFIX))
    .map(([name, value]) => [name.slice(FORWARDED_PREFIX.length), value] as const);
  return {
    ...options,
    api_key: texts.find(([name]) => name === "api-key")?.[1] || options.api_key,
    header: new Map([...options.header, ...forwarded]),
  };
}

/** `what` names the bytes, as a message starts. */
export function readCommand(bytes: Buffer, what: string): Record<string, unknown> {
  if (bytes.length > MAX_COMMAND_BYTES)
    throw pastLimit(`${what} is past the limit of ${inMiB(MAX_COMMAND_BYTES)}.`);
  const options = parseJsonObject(bytes);
  if (options) return options;
  throw invalid(`${what} must be a JSON object of options, like {"collection_name": "films"}.`);
}

function givenOptions(descriptor: FlightDescriptor | null): Record<string, unknown> {
  if (descriptor?.type === "PATH" && descriptor.path.length === 1)
    return { collection_name: descriptor.path[0] };
  if (descriptor?.type === "CMD") return readCommand(descriptor.cmd, "The descriptor's command");
  throw invalid(
    "The descriptor must be the path [collection], or a command that is a JSON object of options.",
  );
}
