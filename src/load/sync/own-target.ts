/** A sync changes only the collection that it began on, even if an overwrite takes over that collection's name. */
import { type Pin, pinName } from "../../qdrant/aliases.js";
import { type Collection, noSuchCollection } from "../../qdrant/collections.js";
import { identityOf, isStaging } from "../../qdrant/generation.js";
import { resolveCollection } from "../../scan/table.js";
import type { JobContext } from "../jobs/job.js";
import { overwrittenError } from "./ledger.js";

const RECHECK_MS = 2000;

export class OwnTarget {
  #checkedAt = performance.now();
  #checking: Promise<unknown> | undefined;
  #pinning: Promise<Pin> | undefined;
  #checkedName: Promise<string> | undefined;

  /** `collection` has its real name, and not that of an alias. */
  constructor(
    private readonly context: JobContext,
    readonly collection: Collection,
  ) {}

  /** Reads it again. Throws if the job's name now stands for another collection. */
  async refresh(): Promise<Collection> {
    const { client, ref } = this.context;
    const current = await resolveCollection(client, ref.target);
    if (!current) throw noSuchCollection(ref.target);
    if (identityOf(current) !== identityOf(this.collection)) throw overwrittenError(ref);
    return current;
  }

  /** An overwrite gives a plain collection's own name to its successor, so that name is not safe for changes. */
  async nameForChanges(): Promise<string> {
    const { name } = this.collection;
    // The collection may have become a kept version, which should stay as it was.
    if (performance.now() - this.#checkedAt > RECHECK_MS) {
      this.#checkedAt = performance.now();
      this.#checking = this.refresh();
    }
    await this.#checking;
    if (isStaging(this.collection) || name !== this.context.ref.target) return name;
    this.#pinning ??= pinName(this.context.client, name);
    this.#checkedName ??= this.#pinning.then((pin) => this.refresh().then(() => pin.name));
    return this.#checkedName;
  }

  async close(): Promise<void> {
    const pinning = this.#pinning;
    this.#pinning = this.#checkedName = undefined;
    await (await pinning?.catch(() => undefined))?.release();
  }
}
