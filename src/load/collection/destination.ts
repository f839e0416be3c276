/** The collection that a load writes to. */
import type { Options } from "../../options/definitions.js";
import type { Client } from "../../qdrant/client.js";
import {
  addKeysAndIndexes,
  type Collection,
  createCollection,
  noSuchCollection,
} from "../../qdrant/collections.js";
import { asMetadata } from "../../qdrant/records.js";
import { supports } from "../../qdrant/version.js";
import { type StoredSchema, schemaRecord } from "../../schema/stored.js";
import { designCollection, mayCreate, withRequestedParts } from "./design.js";

export interface Destination {
  /** Its `name` is the one that the user gave. */
  collection: Collection;
  /** A "copy" takes the settings of the collection that it replaces. A "new" one is designed from the data. */
  origin: "exists" | "copy" | "new";
  /** The collection that has the name now. For an overwrite it is the one to be replaced. */
  current: Collection | undefined;
}

/** A collection that is yet to be created. Throws if there is none to replace, and the load may not create one. */
export function designDestination(options: Options, replaced?: Collection): Destination {
  if (replaced || mayCreate(options))
    return {
      collection: designCollection(options, replaced),
      origin: replaced ? "copy" : "new",
      current: replaced,
    };
  const advice = options.effect.storesRows ? " Create it first, or set create_collection=true." : "";
  throw noSuchCollection(options.collection_name, advice);
}

/** Creates the collection, or the shard keys and indexes that it lacks. A new one stores `schema` as metadata. */
export async function createOrExtend(
  client: Client,
  options: Options,
  found: Destination,
  schema?: StoredSchema,
): Promise<Collection> {
  const wanted = withRequestedParts(found.collection, options);
  if (found.origin === "exists") return addKeysAndIndexes(client, found.collection, wanted);
  const records = schema && (await supports(client, "metadata")) ? asMetadata(schemaRecord(schema)) : {};
  const created = await createCollection(client, { ...wanted, metadata: { ...wanted.metadata, ...records } });
  return addKeysAndIndexes(
    client,
    created,
    withRequestedParts({ ...created, indexes: wanted.indexes }, options),
  );
}
