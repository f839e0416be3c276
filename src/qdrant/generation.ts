/** Tells apart the collections that have had one name, by the record that an overwrite leaves in each. */
import type { Collection } from "./collections.js";
import { type Records, readRecord, timeOf } from "./records.js";

/** The id of the overwrite that made the collection. Empty if no overwrite made it. */
export function generationOf(collection: Collection): string {
  return String(readRecord(collection, "staging")?.job_id ?? "");
}

/** Whether an overwrite made the collection under this very name. A name alone proves nothing. */
export function isStaging(collection: Collection): boolean {
  const generation = generationOf(collection);
  return generation !== "" && collection.name.replace(/\.ended$/, "").endsWith(`.qf-${generation}`);
}

/** It changes if an overwrite replaces the collection, or if its alias is moved. Pass the real name. */
export function identityOf(collection: Collection): string {
  return `${collection.name}/${generationOf(collection)}`;
}

/** Written after the swap, so the collection is known to have had its name at this time. */
export function swapRecord(): Records {
  return { swap: { at: new Date().toISOString() } };
}

/** In milliseconds since 1970. Infinity if that is not known. */
export function swappedAt(collection: Collection): number {
  return timeOf(readRecord(collection, "swap")?.at) || Infinity;
}
