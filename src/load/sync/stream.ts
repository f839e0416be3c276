/** One stream's part of a sync, besides writing its rows: it records their ids for the commit. */
import { quote } from "../../common/wording.js";
import type { Workers } from "../../gateway/workers.js";
import type { Options } from "../../options/definitions.js";
import { type Id, idFromText } from "../../points/decode/point.js";
import type { BadRow } from "../../points/encode/point.js";
import { listAliases } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import type { ShardKey } from "../../qdrant/shard-keys.js";
import { packColumns } from "../../scan/pack-columns.js";
import type { Job } from "../jobs/job.js";
import type { Committed, Totals } from "../jobs/totals.js";
import { deleteMissing, type Sync } from "./delete-missing.js";
import { IdListWriter } from "./id-lists.js";
import type { Scope } from "./scope.js";
import { isClosedToStreams, ledgerFor, type Receipt, syncEndedError, writeReceipt } from "./state.js";

export class SyncStream {
  deleted = 0;
  readonly #ids: IdListWriter;
  #unreadableId: string | undefined;

  private constructor(
    private readonly sync: Sync,
    private readonly scope: Scope,
  ) {
    this.#ids = new IdListWriter(sync.ledger);
  }

  static async create(
    client: Client,
    workers: Workers,
    options: Options,
    job: Job,
    scope: Scope,
    target: Collection,
  ) {
    const name = (await listAliases(client)).get(target.name) ?? target.name;
    const ledger = ledgerFor(client, options, job, { ...target, name });
    return new SyncStream({ client, workers, options, job, ledger }, scope);
  }

  /** Opens the ledger before any row is written, so that a missing right or a wrong option is refused early. */
  async begin(): Promise<void> {
    const { job, options, ledger } = this.sync;
    if (!job.isShared || options.dry_run) return;
    await ledger.open();
    await this.#checkNotTooLate();
  }

  record(key: ShardKey | undefined, ids: Id[]): Promise<void> {
    return this.#ids.add(key, ids);
  }

  /** A rejected row's point must stay. Its shard key may be what was wrong, so its id counts under every key. */
  recordRejected(badRows: BadRow[]): Promise<void> {
    const unreadable = badRows.find(({ id }) => id === undefined);
    if (unreadable) {
      const { column, reason } = unreadable;
      this.#unreadableId ??= column === undefined ? reason : `column ${quote(column)}: ${reason}`;
    }
    return this.#ids.add(
      undefined,
      badRows.flatMap(({ id }) => (id === undefined ? [] : [idFromText(id)])),
    );
  }

  /** Call it once all rows are stored. A stream that is a job of its own then deletes the missing points. */
  async end(totals: Totals, counts: Pick<Receipt, "rows" | "added" | "changed">): Promise<Committed> {
    const { options, job, ledger } = this.sync;
    // Spark checks a job's options with such a stream, and may never run the job.
    if (job.isShared && options.dry_run && counts.rows === 0) return { warnings: [] };

    const { predicate, tested } = this.scope;
    const runs = await this.#ids.finish();
    const receipt = {
      ...counts,
      runs,
      unreadableId: this.#unreadableId,
      predicate,
      tested: packColumns(tested),
    };
    if (job.isShared) {
      await writeReceipt(ledger, receipt);
      await this.#checkNotTooLate();
      return { warnings: [] };
    }
    const onDeleted = (count: number) => {
      this.deleted += count;
    };
    return deleteMissing({ ...this.sync, onDeleted }, [receipt], totals);
  }

  /** Returns a warning if the stream's own ledger is left behind. */
  async close(): Promise<string[]> {
    const { job, ledger } = this.sync;
    return job.isShared ? ledger.close().then(() => []) : ledger.drop();
  }

  /** A commit that has not seen this stream's receipt deletes its points. */
  async #checkNotTooLate(): Promise<void> {
    if (await isClosedToStreams(this.sync.ledger)) throw syncEndedError(this.sync.job, undefined);
  }
}
