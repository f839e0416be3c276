/** What the existing collection and the first rows reveal about a load's columns. */
import type { Field } from "../arrow/types.js";
import type { Inference } from "../points/decode/payload/infer.js";
import type { Collection } from "../qdrant/collections.js";
import { roleOf } from "../schema/roles.js";
import type { StoredSchema } from "../schema/stored.js";
import type { CollectionColumn } from "./collection-columns.js";

/** The collection that the load appends to, or that an overwrite will replace. */
export interface ExistingCollection {
  collection: Collection;
  stored: StoredSchema | undefined;
  /** The columns that a read of it would return, by name. */
  columns: ReadonlyMap<string, CollectionColumn>;
  /** Undefined if no sample was taken, as when the stored schema describes all of the load's columns. */
  sample: Inference | undefined;
}

export interface MappingHints {
  existing?: ExistingCollection;
  /** The first values of string and binary columns, by name. Undefined until the load has seen rows. */
  firstValues?: ReadonlyMap<string, Buffer[]>;
}

/** Whether the column was read from a payload key, or the destination has a payload key of its name. */
export function isKnownAsPayload(field: Field, { existing }: MappingHints): boolean {
  const role = roleOf(field);
  return role ? role.role === "payload" : existing?.columns.get(field.name)?.source.from === "payload";
}

export function hasPoints({ existing }: MappingHints): boolean {
  return existing !== undefined && existing.collection.points !== 0;
}
