import { fileURLToPath } from "node:url";
import { loadSync, type MethodDefinition, type ServiceDefinition } from "@grpc/proto-loader";
import { invalid } from "../common/errors.js";
import { delimited, fieldHead } from "../wire/fields.js";

export interface FlightDescriptor {
  type: "UNKNOWN" | "PATH" | "CMD";
  cmd: Buffer;
  path: string[];
}

export interface FlightData {
  flightDescriptor: FlightDescriptor | null;
  dataHeader: Buffer;
  appMetadata: Buffer;
  dataBody: Buffer;
}

export interface FlightInfo {
  schema: Buffer;
  flightDescriptor: FlightDescriptor;
  endpoint: { ticket: { ticket: Buffer } }[];
  totalRecords: number;
  totalBytes: number;
}

export interface PutResult {
  appMetadata: Buffer;
}

export interface Action {
  type: string;
  body: Buffer;
}

export interface ActionType {
  type: string;
  description: string;
}

export interface Result {
  body: Buffer;
}

const FILES = ["flight", "health"].map((name) =>
  fileURLToPath(new URL(`../../../proto/${name}.proto`, import.meta.url)),
);
const DEFINITIONS = loadSync(FILES, { defaults: true, enums: String });

export const FLIGHT_SERVICE_NAME = "arrow.flight.protocol.FlightService";
export const FLIGHT_SERVICE = DEFINITIONS[FLIGHT_SERVICE_NAME] as ServiceDefinition;
export const HEALTH_SERVICE = DEFINITIONS["grpc.health.v1.Health"] as ServiceDefinition;

/** The result's fields are views of `bytes`. */
export function decodeFlightData(bytes: Buffer): FlightData {
  const { requestDeserialize } = FLIGHT_SERVICE.DoPut as MethodDefinition<object, object>;
  try {
    return requestDeserialize(bytes) as FlightData;
  } catch {
    throw invalid("The stream is damaged: a message is not FlightData. Check the program that wrote it.");
  }
}

/** Encodes a FlightData message as two parts, so that the body is not copied. */
export function flightDataParts(
  header: Uint8Array,
  body: Uint8Array,
  metadata: Buffer | undefined,
): Uint8Array[] {
  const metadataField = metadata ? [delimited(3, metadata)] : [];
  return [Buffer.concat([delimited(2, header), ...metadataField, fieldHead(1000, body.length)]), body];
}
