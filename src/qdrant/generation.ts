/** Tells apart the collections that have had one name, by the record that an overwrite leaves in each. */
import type { Collection } from "./collections.js";
import { readRecord } from "./records.js";

/** The id of the overwrite that made the collection. Empty if none did. */
export function generationOf(collection: Collection): string {
  return String(readRecord(collection, "staging")?.job_id ?? "");
}

/** Whether an overwrite made the collection under this very name. A name alone proves nothing. */
export function isStaging(collection: Collection): boolean {
  const generation = generationOf(collection);
  return generation !== "" && collection.name.replace(/\.ended$/, "").endsWith(`.qf-${generation}`);
}
