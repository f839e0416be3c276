/** The record from which a later read can give back the columns and types that were written. */
import { KiB } from "../../limits.js";
import type { PointMapping } from "../../points/mapping.js";
import type { Collection } from "../../qdrant/collections.js";
import { type Records, readRecord } from "./records.js";

/** Every look at a collection fetches its metadata. */
const MAX_SCHEMA_BYTES = 256 * KiB;
const IPC_CONTINUATION = -1;

/** `header` is the stream's schema message. */
export function schemaRecord(header: Uint8Array, mapping: PointMapping): Records {
  const nameOf = (column: number | undefined) =>
    column === undefined ? undefined : mapping.fields[column]?.name;
  const schema = {
    arrow: header.length <= MAX_SCHEMA_BYTES ? encapsulated(header).toString("base64") : undefined,
    id: mapping.id.from === "column" ? nameOf(mapping.id.column) : undefined,
    shard_key: nameOf(mapping.shardKey),
    vectors: mapping.vectors.map(({ target, column, indexColumn, model }) => {
      return { name: target.name, column: nameOf(column), index_column: nameOf(indexColumn), model };
    }),
    payload: mapping.payload.map(nameOf),
  };
  return { schema };
}

export function hasStoredSchema(collection: Collection): boolean {
  return readRecord(collection, "schema") !== undefined;
}

export function hasGeneratedIds(collection: Collection): boolean {
  return hasStoredSchema(collection) && readRecord(collection, "schema")?.id === undefined;
}

/** With the prefix and padding of Arrow's IPC format, which is what its libraries read a schema from. */
function encapsulated(header: Uint8Array): Buffer {
  const message = Buffer.alloc(8 + Math.ceil(header.length / 8) * 8);
  message.writeInt32LE(IPC_CONTINUATION, 0);
  message.writeInt32LE(message.length - 8, 4);
  message.set(header, 8);
  return message;
}
