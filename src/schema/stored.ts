/** The record from which a read gives back the columns and types that were written. */
import { z } from "zod";
import { withOwnDictionaries } from "../arrow/fields.js";
import { decodeSchema } from "../arrow/message.js";
import { decoded, type Field } from "../arrow/types.js";
import { loneSchema } from "../arrow/write/schema.js";
import { KiB } from "../common/limits.js";
import type { PointMapping } from "../points/mapping.js";
import type { Collection } from "../qdrant/collections.js";
import { type Records, readRecord } from "../qdrant/records.js";
import { withoutRole } from "./roles.js";

/** Every look at a collection fetches its metadata. */
const MAX_SCHEMA_BYTES = 256 * KiB;

const optionalText = z.string().optional();

/** Which column was what, by name. */
const ROLES = z.object({
  id: optionalText,
  hash_ids: z.boolean().optional(),
  wrap_negative_ids: z.boolean().optional(),
  shard_key: optionalText,
  vectors: z.array(
    z.object({ name: z.string(), column: z.string(), index_column: optionalText, model: optionalText }),
  ),
  payload: z.array(z.string()),
  /** A load has put back values that a read found not to fit these columns. */
  has_corrupt_records: z.boolean().optional(),
});

export type StoredSchema = z.infer<typeof ROLES> & { fields: Field[] };

export function schemaOfLoad({
  fields,
  id,
  shardKey,
  vectors,
  payload,
  payloadJson,
}: PointMapping): StoredSchema {
  const nameOf = (column: number) => (fields[column] as Field).name;
  const ids = id.from === "column" ? id : undefined;
  // Ids that were read and are written back still follow from the text that they were hashed from.
  const hashedFrom = payload.map(nameOf).find((name) => name === ids?.hashedFrom);
  const used = [
    hashedFrom === undefined ? ids?.column : undefined,
    shardKey,
    ...payload,
    ...vectors.flatMap((each) => [each.column, each.indexColumn]),
  ];
  return {
    fields: fields.filter((_, column) => used.includes(column)).map(withoutRole),
    id: hashedFrom ?? (ids && nameOf(ids.column)),
    hash_ids: ids?.hashText || hashedFrom !== undefined || undefined,
    wrap_negative_ids: ids?.wrapNegative || undefined,
    shard_key: shardKey === undefined ? undefined : nameOf(shardKey),
    vectors: vectors.map(({ target, column, indexColumn, model }) => ({
      name: target.name,
      column: nameOf(column),
      index_column: indexColumn === undefined ? undefined : nameOf(indexColumn),
      model,
    })),
    payload: payload.map(nameOf),
    has_corrupt_records: payloadJson?.kind === "corrupt_record" || undefined,
  };
}

export function schemaRecord({ fields, ...roles }: StoredSchema): Records {
  const message = loneSchema(withOwnDictionaries(fields));
  const arrow = message.length <= MAX_SCHEMA_BYTES ? message.toString("base64") : undefined;
  return { schema: JSON.parse(JSON.stringify({ arrow, ...roles })) };
}

/** Anyone may edit metadata, so a record that cannot be read counts as absent. */
export function readStoredSchema(collection: Collection): StoredSchema | undefined {
  const record = readRecord(collection, "schema");
  if (typeof record?.arrow !== "string") return undefined;
  try {
    return { ...ROLES.parse(record), fields: decodeSchema(record.arrow).fields };
  } catch {
    return undefined;
  }
}

/** The payload key whose text `hash_ids` made the ids from. The option does nothing to other types. */
export function hashedIdColumn(stored: StoredSchema | undefined): string | undefined {
  const field = stored?.hash_ids ? stored.fields.find(({ name }) => name === stored.id) : undefined;
  return field && decoded(field).type.kind === "text" ? field.name : undefined;
}

export function hasStoredSchema(collection: Collection): boolean {
  return readRecord(collection, "schema") !== undefined;
}

export function hasGeneratedIds(collection: Collection): boolean {
  return hasStoredSchema(collection) && readRecord(collection, "schema")?.id === undefined;
}
