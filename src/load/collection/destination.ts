/** Where a load's points go: first found without changing anything, then made ready. */
import { failedPrecondition, ignoring } from "../../common/errors.js";
import type { Options } from "../../options/definitions.js";
import type { Client } from "../../qdrant/client.js";
import {
  addKeysAndIndexes,
  type Collection,
  createCollection,
  noSuchCollection,
} from "../../qdrant/collections.js";
import { dropExpiredLeases, holdLease, leaseOf } from "../../qdrant/leases.js";
import { asMetadata, writeRecords } from "../../qdrant/records.js";
import { requireVersion, supports } from "../../qdrant/version.js";
import { hasStoredSchema, type StoredSchema, schemaRecord } from "../../schema/stored.js";
import { type Job, quoteJob } from "../jobs/job.js";
import { checkOtherKeysAreEmpty, findOpenJob, openStaging } from "../jobs/staging.js";
import { remembers } from "../jobs/state.js";
import { findTarget } from "../jobs/swap.js";
import { designCollection, mayCreate, withAdditions } from "./design.js";

export interface Destination {
  /** Under the name that the user gave. */
  collection: Collection;
  /** Whether it exists, is to be made like the one that it replaces, or is to be made from the data. */
  origin: "exists" | "copy" | "new";
  /** The collection that has the name now. For an overwrite it is the one to be replaced. */
  current: Collection | undefined;
}

export interface OpenDestination {
  /** Under the name that takes writes. */
  collection: Collection;
  /** Absent if the load holds no lease. */
  stopRenewing?(): Promise<void>;
}

export async function findDestination(client: Client, options: Options, job: Job): Promise<Destination> {
  const name = options.collection_name;
  const isOverwrite = options.mode === "overwrite";
  if (options.pause_indexing) await requireVersion(client, "metadata", "Option pause_indexing");
  if (isOverwrite) {
    await requireVersion(client, "metadata", "Option mode=overwrite");
    const { staging, target } = (await findOpenJob(client, job)) ?? {};
    if (staging) return { collection: { ...staging, name }, origin: "exists", current: target };
  }

  const target = await findTarget(client, name, { mayRecover: !options.dry_run });
  if (!isOverwrite && remembers(target, job)) {
    throw failedPrecondition(
      `The job ${quoteJob(job)} is an overwrite. Set mode=overwrite, or use another job_id.`,
    );
  }
  if (target && !isOverwrite) return { collection: target, origin: "exists", current: target };
  if (target) await checkOtherKeysAreEmpty(client, target, options.shard_key_selector);
  if (target || mayCreate(options)) {
    return {
      collection: designCollection(options, target),
      origin: target ? "copy" : "new",
      current: target,
    };
  }
  const advice = options.operation === "delete" ? "" : " Create it first, or set create_collection=true.";
  throw noSuchCollection(name, advice);
}

/** `schema` is kept in the metadata of a collection that is made here. */
export async function openDestination(
  client: Client,
  options: Options,
  job: Job,
  found: Destination,
  schema?: StoredSchema,
): Promise<OpenDestination> {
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
  await dropExpiredLeases(client, collection).catch(ignoring("PERMISSION_DENIED"));
  return { collection };
}

async function openForAppend(client: Client, options: Options, found: Destination, schema?: StoredSchema) {
  const wanted = withAdditions(found.collection, options);
  if (found.origin === "exists") return addKeysAndIndexes(client, found.collection, wanted);
  const records = schema && (await supports(client, "metadata")) ? asMetadata(schemaRecord(schema)) : {};
  const created = await createCollection(client, { ...wanted, metadata: { ...wanted.metadata, ...records } });
  return addKeysAndIndexes(client, created, withAdditions({ ...created, indexes: wanted.indexes }, options));
}

async function openForOverwrite(
  client: Client,
  options: Options,
  job: Job,
  found: Destination,
  schema?: StoredSchema,
) {
  const staging = await openStaging(client, job, withAdditions(found.collection, options));
  if (schema && !hasStoredSchema(staging)) await writeRecords(client, staging.name, schemaRecord(schema));
  return staging;
}
