/** One stream's part of a sync, besides writing its rows: it records their ids for the commit. */
import { quote } from "../../common/wording.js";
import type { Workers } from "../../gateway/workers.js";
import type { Options } from "../../options/definitions.js";
import { type Id, idFromText } from "../../points/decode/point.js";
import type { BadRow } from "../../points/encode/point.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import type { ShardKey } from "../../qdrant/shard-keys.js";
import { packColumns } from "../../scan/pack-columns.js";
import type { Committed, Totals } from "../jobs/commit.js";
import type { Job } from "../jobs/job.js";
import { deleteMissing } from "./commit.js";
import { IdListWriter } from "./id-lists.js";
import type { Ledger } from "./ledger.js";
import type { Scope } from "./scope.js";
import { ledgerFor, readDeletions, syncEndedError, writeReceipt } from "./state.js";

export class SyncStream {
  deleted = 0;
  readonly #ledger: Ledger;
  readonly #ids: IdListWriter;
  #unreadableId: string | undefined;

  constructor(
    private readonly client: Client,
    private readonly workers: Workers,
    private readonly options: Options,
    private readonly job: Job,
    private readonly scope: Scope,
    target: Collection,
  ) {
    this.#ledger = ledgerFor(client, options, job, target);
    this.#ids = new IdListWriter(this.#ledger);
  }

  /** Opens the ledger before any row is written, so that a missing right or a wrong option is refused early. */
  async begin(): Promise<void> {
    if (!this.job.isShared || this.options.dry_run) return;
    await this.#ledger.open();
    // The commit's list of deletions may hold the ids of this stream's rows.
    if (await readDeletions(this.#ledger)) throw syncEndedError(this.job, undefined);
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
  async end(totals: Totals, rows: number, added: number): Promise<Committed> {
    const { client, workers, options, job } = this;
    const nothing = { deleted: 0, warnings: [] };
    // Spark checks a job's options with such a stream, and may never run the job.
    if (job.isShared && options.dry_run && rows === 0) return nothing;

    const runs = await this.#ids.finish();
    const { predicate, tested } = this.scope;
    const scope = { predicate, tested: packColumns(tested) };
    await writeReceipt(this.#ledger, { rows, added, runs, unreadableId: this.#unreadableId, ...scope });
    if (job.isShared) return nothing;
    return deleteMissing({ client, workers, options, job, ledger: this.#ledger }, totals, (count) => {
      this.deleted += count;
    });
  }

  /** Returns a warning if the stream's own ledger is left behind. */
  async close(): Promise<string[]> {
    if (this.job.isShared) return this.#ledger.close().then(() => []);
    return this.#ledger.drop();
  }
}
