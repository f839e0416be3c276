/** What is known about a load's columns, apart from the options and their types. */
import type { Field } from "../arrow/types.js";
import type { Inference } from "../points/decode/payload/infer.js";
import type { Collection } from "../qdrant/collections.js";
import { roleOf } from "../schema/roles.js";
import type { StoredSchema } from "../schema/stored.js";
import type { CollectionColumn } from "./collection-columns.js";

/** The collection that has the destination's name now. An overwrite will replace it. */
export interface ExistingCollection {
  collection: Collection;
  stored: StoredSchema | undefined;
  /** By name, as a read would give them. */
  columns: ReadonlyMap<string, CollectionColumn>;
  /** Absent if the stored schema describes all of the load's columns. */
  sample: Inference | undefined;
}

export interface MappingHints {
  existing?: ExistingCollection;
  /** By name, the first values of text and binary columns. Absent until the load has seen rows. */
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
