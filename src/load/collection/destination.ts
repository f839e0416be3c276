/** Where a load's points go: first found without changing anything, then made ready. */
import { isDeepStrictEqual } from "node:util";
import { notNow, unless } from "../../errors.js";
import type { Options } from "../../options/definitions.js";
import type { Client } from "../../qdrant/client.js";
import { type Collection, createCollection, furnish, noSuchCollection } from "../../qdrant/collections.js";
import { dropExpiredLeases, holdLease, leaseOf } from "../../qdrant/leases.js";
import { asMetadata, writeRecords } from "../../qdrant/records.js";
import { insistOn, supports } from "../../qdrant/version.js";
import { mergeSchemas } from "../../schema/merge.js";
import { hasStoredSchema, readStoredSchema, type StoredSchema, schemaRecord } from "../../schema/stored.js";
import { type Job, quoteJob } from "../jobs/job.js";
import { checkOtherKeysAreEmpty, findOpenStaging, openStaging } from "../jobs/staging.js";
import { remembers } from "../jobs/state.js";
import { findTarget } from "../jobs/swap.js";
import { designCollection, mayCreate, withAdditions } from "./design.js";

export interface Found {
  /** Under the name that the user gave. */
  collection: Collection;
  /** Whether it exists, is to be made like the one that it replaces, or is to be made from the data. */
  origin: "exists" | "copy" | "new";
}

export interface Opened {
  /** Under the name that takes writes. */
  collection: Collection;
  /** Absent if the load holds no lease. */
  stopRenewing?(): Promise<void>;
}

export async function findDestination(client: Client, options: Options, job: Job): Promise<Found> {
  const name = options.collection_name;
  const isOverwrite = options.mode === "overwrite";
  if (options.pause_indexing) await insistOn(client, "metadata", "Option pause_indexing");
  if (isOverwrite) {
    await insistOn(client, "metadata", "Option mode=overwrite");
    const staging = await findOpenStaging(client, job);
    if (staging) return { collection: { ...staging, name }, origin: "exists" };
  }

  const target = await findTarget(client, name, { mayRecover: !options.dry_run });
  if (!isOverwrite && remembers(target, job)) {
    throw notNow(`The job ${quoteJob(job)} is an overwrite. Set mode=overwrite, or use another job_id.`);
  }
  if (target && !isOverwrite) return { collection: target, origin: "exists" };
  if (target) await checkOtherKeysAreEmpty(client, target, options.shard_key_selector);
  if (target || mayCreate(options)) {
    return { collection: designCollection(options, target), origin: target ? "copy" : "new" };
  }
  const advice = options.operation === "delete" ? "" : " Create it first, or set create_collection=true.";
  throw noSuchCollection(name, advice);
}

/** `schema` is kept in the collection's metadata. */
export async function openDestination(
  client: Client,
  options: Options,
  job: Job,
  found: Found,
  schema?: StoredSchema,
): Promise<Opened> {
  const isOverwrite = options.mode === "overwrite";
  const collection = isOverwrite
    ? await openForOverwrite(client, options, job, found, schema)
    : await openForAppend(client, options, found, schema);

  // A collection that a job creates is paused by default, for every stream of the job.
  const isTheJobs =
    isOverwrite ||
    leaseOf(collection, job.id) !== undefined ||
    (found.origin === "new" && hasStoredSchema(collection));
  const pauses = options.pause_indexing ?? isTheJobs;
  if (pauses || isOverwrite) {
    return { collection, stopRenewing: await holdLease(client, collection, job.id, pauses) };
  }
  await dropExpiredLeases(client, collection).catch(unless("PERMISSION_DENIED"));
  return { collection };
}

async function openForAppend(client: Client, options: Options, found: Found, schema?: StoredSchema) {
  const wanted = withAdditions(found.collection, options);
  if (found.origin === "exists") {
    if (schema) await extendSchema(client, found.collection, schema);
    return furnish(client, found.collection, wanted);
  }
  const records = schema && (await supports(client, "metadata")) ? asMetadata(schemaRecord(schema)) : {};
  const created = await createCollection(client, { ...wanted, metadata: { ...wanted.metadata, ...records } });
  return furnish(client, created, withAdditions({ ...created, indexes: wanted.indexes }, options));
}

async function openForOverwrite(
  client: Client,
  options: Options,
  job: Job,
  found: Found,
  schema?: StoredSchema,
) {
  const staging = await openStaging(client, job, withAdditions(found.collection, options));
  if (schema && !hasStoredSchema(staging)) await writeRecords(client, staging.name, schemaRecord(schema));
  return staging;
}

/** Types help a later read, and are no reason to fail a load. Points that others wrote may not fit ours. */
async function extendSchema(client: Client, collection: Collection, schema: StoredSchema): Promise<void> {
  const stored = readStoredSchema(collection);
  if (!stored && !(collection.points === 0 && (await supports(client, "metadata")))) return;
  const merged = stored && collection.points !== 0 ? mergeSchemas(stored, schema) : schema;
  if (stored && isDeepStrictEqual(schemaRecord(merged), schemaRecord(stored))) return;
  await writeRecords(client, collection.name, schemaRecord(merged)).catch(unless("PERMISSION_DENIED"));
}
