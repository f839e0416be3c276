import { fileURLToPath } from "node:url";
import { loadSync, type MethodDefinition, type ServiceDefinition } from "@grpc/proto-loader";
import { invalid } from "../errors.js";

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

const PROTO_FILE = fileURLToPath(new URL("../../../proto/flight.proto", import.meta.url));

export const FLIGHT_SERVICE = loadSync(PROTO_FILE, { defaults: true, enums: String })[
  "arrow.flight.protocol.FlightService"
] as ServiceDefinition;

/** The result's fields are views of `bytes`. */
export function decodeFlightData(bytes: Buffer): FlightData {
  const { requestDeserialize } = FLIGHT_SERVICE.DoPut as MethodDefinition<object, object>;
  try {
    return requestDeserialize(bytes) as FlightData;
  } catch {
    throw invalid("The stream is damaged: a message is not FlightData. Check the program that wrote it.");
  }
}
