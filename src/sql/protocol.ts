import { fileURLToPath } from "node:url";
import { loadSync, type MessageTypeDefinition } from "@grpc/proto-loader";
import { GatewayError, invalid } from "../common/errors.js";
import { quote } from "../common/wording.js";

interface Patterns {
  catalog?: string;
  dbSchemaFilterPattern?: string;
}

interface Messages {
  Envelope: { typeUrl: string; value: Buffer };
  CommandGetSqlInfo: { info: number[] };
  CommandGetCatalogs: object;
  CommandGetDbSchemas: Patterns;
  CommandGetTables: Patterns & {
    tableNameFilterPattern?: string;
    tableTypes: string[];
    includeSchema: boolean;
  };
  CommandGetTableTypes: object;
  CommandGetPrimaryKeys: object;
  CommandGetExportedKeys: object;
  CommandGetImportedKeys: object;
  CommandGetCrossReference: object;
  CommandStatementQuery: { query: string };
  CommandStatementUpdate: { query: string };
  CommandPreparedStatementQuery: { preparedStatementHandle: Buffer };
  CommandPreparedStatementUpdate: { preparedStatementHandle: Buffer };
  CommandStatementIngest: {
    modes: { ifMissing: string; ifPresent: string } | null;
    table: string;
    schema?: string;
    catalog?: string;
    temporary: boolean;
    options: Record<string, string>;
  };
  ActionCreatePreparedStatementRequest: { query: string };
  ActionCreatePreparedStatementResult: {
    preparedStatementHandle: Buffer;
    datasetSchema: Buffer;
    parameterSchema: Buffer;
    isUpdate: boolean;
  };
  DoPutUpdateResult: { recordCount: number };
  DoPutPreparedStatementResult: { preparedStatementHandle: Buffer };
  SessionOptions: { sessionOptions: Record<string, { stringValue?: string }> };
  SetSessionOptionsResult: { errors: Record<string, { value: string }> };
  CloseSessionResult: { status: string };
}

type Name = keyof Messages;

export type Command<Of extends Name = Name> = { [Each in Of]: { name: Each } & Messages[Each] }[Of];

const PACKAGE = "arrow.flight.protocol.sql.";
const TYPE_PREFIX = `type.googleapis.com/${PACKAGE}`;
const DEFINITIONS = loadSync(fileURLToPath(new URL("../../../proto/flight_sql.proto", import.meta.url)), {
  defaults: true,
  enums: String,
});

export function encode<Of extends Name>(name: Of, message: Messages[Of]): Buffer {
  return definitionOf(name).serialize(message);
}

export function decode<Of extends Name>(name: Of, bytes: Buffer): Messages[Of] {
  try {
    return definitionOf(name).deserialize(bytes) as Messages[Of];
  } catch {
    throw invalid(`The message is not a valid Flight SQL ${name}. Check the program that sent it.`);
  }
}

export function wrap<Of extends Name>(name: Of, message: Messages[Of]): Buffer {
  return encode("Envelope", { typeUrl: TYPE_PREFIX + name, value: encode(name, message) });
}

/** Returns undefined if the bytes are not a Flight SQL message. The result shares no memory with them. */
export function decodeCommand(bytes: Buffer): Command | undefined {
  // The type URL starts at byte 2, after the first field's tag and length.
  if (bytes.toString("latin1", 2, 2 + TYPE_PREFIX.length) !== TYPE_PREFIX) return undefined;
  const { typeUrl, value } = decode("Envelope", Buffer.from(bytes));
  const name = typeUrl.slice(TYPE_PREFIX.length) as Name;
  if (!definitionOf(name)?.deserialize) throw notImplemented(name);
  return { ...decode(name, value), name } as Command;
}

export function notImplemented(name: string): GatewayError {
  return new GatewayError("UNIMPLEMENTED", `Flight SQL's ${quote(name)} is not served by this call.`);
}

function definitionOf(name: Name) {
  return DEFINITIONS[PACKAGE + name] as MessageTypeDefinition<object, object>;
}
