/** The collection that a load writes to. `findDestination` only looks it up, and `openDestination` prepares it. */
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
import { checkMustCreate, checkOtherKeysAreEmpty, findOpenJob, openStaging } from "../jobs/staging.js";
import { remembers } from "../jobs/state.js";
import { findTarget } from "../jobs/swap.js";
import { readOutcome, syncEndedError } from "../sync/state.js";
import { designCollection, mayCreate, withRequestedParts } from "./design.js";

export interface Destination {
  /** Its `name` is the one that the user gave. */
  collection: Collection;
  /** A "copy" takes the settings of the collection that it replaces. A "new" one is designed from the data. */
  origin: "exists" | "copy" | "new";
  /** The collection that has the name now. For an overwrite it is the one to be replaced. */
  current: Collection | undefined;
}

export interface OpenDestination {
  /** Its `name` is the one to write to, which for an overwrite is an alias of the staging collection. */
  collection: Collection;
  /** Stops renewing the job's lease. Undefined if the load holds none. */
  stopRenewing?(): Promise<void>;
}

export async function findDestination(client: Client, options: Options, job: Job): Promise<Destination> {
  const name = options.collection_name;
  const isOverwrite = options.mode === "overwrite";
  if (options.pause_indexing) await requireVersion(client, "metadata", "Option pause_indexing");
  if (options.operation === "sync") await requireVersion(client, "metadata", "Option operation=sync");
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
  const outcome = readOutcome(target, job);
  if (outcome) throw syncEndedError(job, outcome);
  if (target && !isOverwrite) return { collection: target, origin: "exists", current: target };
  checkMustCreate(options, target);
  if (target) await checkOtherKeysAreEmpty(client, target, options.shard_key_selector);
  if (target || mayCreate(options)) {
    const collection = designCollection(options, target);
    return { collection, origin: target ? "copy" : "new", current: target };
  }
  const advice = options.operation === "delete" ? "" : " Create it first, or set create_collection=true.";
  throw noSuchCollection(name, advice);
}

/** Creates what is missing, and takes the job's lease if needed. A new collection stores `schema` as metadata. */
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

  // By default, every stream of a job pauses indexing if the job created the collection.
  const isCreatedByJob =
    isOverwrite ||
    leaseOf(collection, job.id) !== undefined ||
    (found.origin === "new" && hasStoredSchema(collection));
  const pauses = options.pause_indexing ?? isCreatedByJob;
  if (pauses || isOverwrite) {
    return { collection, stopRenewing: await holdLease(client, collection, job.id, pauses) };
  }
  await dropExpiredLeases(client, collection).catch(ignoring("PERMISSION_DENIED"));
  return { collection };
}

async function openForAppend(client: Client, options: Options, found: Destination, schema?: StoredSchema) {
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

async function openForOverwrite(
  client: Client,
  options: Options,
  job: Job,
  found: Destination,
  schema?: StoredSchema,
) {
  const staging = await openStaging(client, job, withRequestedParts(found.collection, options));
  if (schema && !hasStoredSchema(staging)) await writeRecords(client, staging.name, schemaRecord(schema));
  return staging;
}
