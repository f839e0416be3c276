/**
 * The ledger takes a sync's ids from its streams to its commit, which may run on another gateway. It is a
 * temporary collection without vectors, in which each point holds one text.
 */
import { create } from "@bufbuild/protobuf";
import { CreateCollectionSchema } from "@qdrant/js-client-grpc";
import { failedPrecondition, GatewayError, hasCode, ignoring, messageOf } from "../../common/errors.js";
import { MiB } from "../../common/limits.js";
import { quote } from "../../common/wording.js";
import { type Id, type ReadPoint, readPoints } from "../../points/decode/point.js";
import { encodeId, encodePoint, textValue } from "../../points/encode/single-point.js";
import type { Client } from "../../qdrant/client.js";
import {
  type Collection,
  createCollection,
  deleteCollection,
  findCollection,
  plainCollection,
  strictLimit,
} from "../../qdrant/collections.js";
import { holdLease } from "../../qdrant/leases.js";
import { selection } from "../../qdrant/reads.js";
import { asMetadata, readRecord } from "../../qdrant/records.js";
import { retrieve, upsert, type WriteTarget } from "../../qdrant/writes.js";
import { scrollPages } from "../../scan/scroll.js";
import { type Job, ledgerName, quoteJob } from "../jobs/job.js";

/** A job of a single stream keeps this much in memory. Most such jobs never need the collection. */
const MAX_MEMORY_BYTES = 8 * MiB;
const MAX_ENTRIES_PER_REQUEST = 64;
/** Qdrant orders all numeric ids before this one. */
const FIRST_UUID = "00000000-0000-0000-0000-000000000000";
const TEXT_KEY = "text";

export type Entry = [id: Id, text: string];

/** What all streams of a job and its commit must agree on. Otherwise it could delete the wrong points. */
export type Terms = Record<"scope" | "shard_key_selector" | "dry_run" | "collection", string>;

export class Ledger {
  /** About how many points the target had when the job began. */
  pointsBefore: number;
  readonly #memory = new Map<Id, string>();
  #memoryBytes = 0;
  #opening: Promise<Collection> | undefined;
  #stopRenewing: (() => Promise<void>) | undefined;

  constructor(
    private readonly client: Client,
    private readonly job: Job,
    readonly terms: Terms,
    private readonly target: Collection,
  ) {
    this.pointsBefore = target.points ?? Infinity;
  }

  /** Creates the collection, unless another stream has. Until `close`, the job counts as active. */
  open(): Promise<Collection> {
    this.#opening ??= this.#findOrCreate().then((collection) => this.#join(collection));
    return this.#opening;
  }

  /** Uses a collection that `findLedger` has returned. */
  async openExisting(collection: Collection): Promise<void> {
    this.#opening = this.#join(collection);
    await this.#opening;
  }

  async close(): Promise<void> {
    await this.#opening?.catch(() => {});
    await this.#stopRenewing?.();
  }

  /** Returns a warning if it could not be deleted. */
  async drop(): Promise<string[]> {
    await this.close();
    const name = ledgerName(this.job);
    try {
      if (this.#opening) await deleteCollection(this.client.forCleanup(), name);
      return [];
    } catch (error) {
      return [`The temporary collection ${quote(name)} stays until a clean-up. ${messageOf(error)}`];
    }
  }

  async put(entries: Entry[]): Promise<void> {
    const bytes = entries.reduce((sum, [, text]) => sum + text.length, 0);
    if (!this.job.isShared && this.#memoryBytes + bytes <= MAX_MEMORY_BYTES) {
      this.#memoryBytes += bytes;
      for (const [id, text] of entries) this.#memory.set(id, text);
      return;
    }
    const perRequest = Math.min(
      MAX_ENTRIES_PER_REQUEST,
      strictLimit(await this.open(), "upsertMaxBatchsize"),
    );
    for (let start = 0; start < entries.length; start += perRequest) {
      const points = entries.slice(start, start + perRequest).map(toPoint);
      await this.client.call(upsert(this.#writeTarget, points));
    }
  }

  /** Returns the texts in the order of the ids, and undefined for those that are missing. */
  async get(ids: Id[]): Promise<(string | undefined)[]> {
    const missing = this.#opening ? ids.filter((id) => !this.#memory.has(id)) : [];
    const found = new Map<Id, string | undefined>();
    while (missing.length > 0) {
      const wanted = missing.splice(0, strictLimit(await this.open(), "maxQueryLimit")).map(encodeId);
      const { result } = await this.client.call(retrieve(this.#writeTarget, wanted, false));
      for (const point of readPoints(result, "get")) found.set(point.id, textOf(point));
    }
    return ids.map((id) => this.#memory.get(id) ?? found.get(id));
  }

  /** Returns the entries whose ids are numbers, which are few. Blocks of ids have UUIDs. */
  async numberedEntries(): Promise<Entry[]> {
    const entries = [...this.#memory];
    if (this.#opening) {
      const pages = scrollPages(this.client, await this.#opening, selection("all", []), {
        before: FIRST_UUID,
      });
      for await (const { reply } of pages)
        for (const point of readPoints(reply, "scroll")) entries.push([point.id, textOf(point) ?? ""]);
    }
    return entries.filter(([id]) => typeof id === "bigint");
  }

  get #writeTarget(): WriteTarget {
    return { collection: ledgerName(this.job), shardKey: undefined, ordering: "weak", wait: true };
  }

  async #findOrCreate(): Promise<Collection> {
    const { client, job, terms, target } = this;
    const record = {
      job_id: job.id,
      target: job.target,
      started_at: new Date().toISOString(),
      points_before: target.points,
      ...terms,
    };
    const settings = create(CreateCollectionSchema, {
      shardNumber: 1,
      replicationFactor: target.settings.replicationFactor,
      optimizersConfig: { defaultSegmentNumber: 1n },
    });
    const wanted = { ...plainCollection(ledgerName(job), asMetadata({ ledger: record })), settings };
    try {
      return (await findCollection(client, wanted.name)) ?? (await createCollection(client, wanted));
    } catch (error) {
      if (!hasCode(error, "PERMISSION_DENIED")) throw error;
      const need = "This sync keeps its ids in a temporary collection, which needs a key with manage rights.";
      throw new GatewayError("PERMISSION_DENIED", `${need} ${messageOf(error)}`);
    }
  }

  async #join(collection: Collection): Promise<Collection> {
    const { job, terms } = this;
    if (!isLedger(collection))
      throw failedPrecondition(
        `The collection ${quote(collection.name)} is not this job's. Use another job_id.`,
      );
    const record = readRecord(collection, "ledger");
    const [differing] = Object.entries(terms).find(([key, value]) => record?.[key] !== value) ?? [];
    if (differing === "collection") throw overwrittenError(job);
    if (differing)
      throw failedPrecondition(
        `Option ${differing} is not the one that the job ${quoteJob(job)} began with.`,
      );
    this.pointsBefore = Number(record?.points_before ?? Infinity);
    this.#stopRenewing = await holdLease(this.client, collection, job.id, false);
    return collection;
  }
}

/** Whether a sync made the collection. A name alone proves nothing. */
export function isLedger(collection: Collection): boolean {
  const { job_id: id, target } = readRecord(collection, "ledger") ?? {};
  if (typeof id !== "string" || typeof target !== "string") return false;
  return collection.name === ledgerName({ id, target, isShared: true });
}

export function isOfDryRun(ledger: Collection): boolean {
  return readRecord(ledger, "ledger")?.dry_run === "true";
}

export async function findLedger(client: Client, job: Job): Promise<Collection | undefined> {
  // Qdrant refuses a name that is too long, and a key that is limited to the target. Neither has a ledger.
  const found = await findCollection(client, ledgerName(job)).catch(
    ignoring("INVALID_ARGUMENT", "PERMISSION_DENIED"),
  );
  return found && isLedger(found) ? found : undefined;
}

export function overwrittenError(job: Job): GatewayError {
  return failedPrecondition(
    `The collection ${quote(job.target)} was overwritten or replaced during the sync. Run it again.`,
  );
}

function toPoint([id, text]: Entry): Uint8Array {
  return encodePoint({ id, vectors: new Map(), payload: new Map([[TEXT_KEY, textValue(text)]]) });
}

function textOf({ payload }: ReadPoint): string | undefined {
  return payload.get(TEXT_KEY)?.text();
}
