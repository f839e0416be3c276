/** Records the points that a stream is about to add or relabel. `unconfirmed.ts` says why. */
import { hasCode } from "../../common/errors.js";
import { ADDED, type Comparison } from "../../points/compare/changes.js";
import type { Id } from "../../points/decode/point.js";
import { encodeId } from "../../points/encode/single-point.js";
import { waitForAllNodes } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import { type Records, writeRecords } from "../../qdrant/records.js";
import type { ShardKey } from "../../qdrant/shard-keys.js";
import { deleteIds } from "../../qdrant/writes.js";
import type { JobContext } from "../jobs/job.js";
import { newStreamId } from "../jobs/receipts.js";
import { JOURNAL_IDS, putEntries } from "./entries.js";
import { keyFromText, keyText } from "./id-lists.js";
import type { Ledger } from "./ledger.js";
import { checkOpenToStreams } from "./state.js";
import {
  type Addition,
  additionRecords,
  idsIn,
  ledgerRecord,
  namesLedgerOf,
  roomIn,
  scopeDigest,
  sizeOf,
} from "./unconfirmed.js";

/** Each is a change that all nodes must agree on, which is slow. */
const MAX_METADATA_WRITES = 8;

export class Journal {
  /** The additions that are not in the ledger, by the key of their record. */
  readonly additions = new Map<string, Addition>();
  #room: number;
  #isReadOnly = false;
  #firstWrite: Promise<void> | undefined;
  #announcingLedger: Promise<void> | undefined;

  constructor(
    private readonly context: JobContext,
    private readonly target: Collection,
    private readonly ledger: Ledger,
  ) {
    // A job of several streams has a ledger anyway.
    this.#room = context.ref.isShared ? 0 : roomIn(target);
    if (namesLedgerOf(target, context.ref.id)) this.#announcingLedger = Promise.resolve();
  }

  get usesLedger(): boolean {
    return this.#announcingLedger !== undefined;
  }

  async add(key: ShardKey | undefined, ids: Id[], { changes, movedIn, edits }: Comparison): Promise<void> {
    const added = ids.filter((_, index) => changes[index] === ADDED);
    const edited = this.#isReadOnly
      ? []
      : [...edits].map(([keys, each]) => ({ keys: JSON.parse(keys), ids: each.join() }));
    if (added.length + movedIn.length + edited.length === 0) return;
    const addition = {
      key: keyText(key),
      added: added.join(),
      moved: movedIn.join(),
      edited,
      scope: scopeDigest(this.context.options.scope),
      at: new Date().toISOString(),
    };
    // The first write shows whether the key may change the metadata at all.
    if (this.#firstWrite) await this.#firstWrite;
    this.#room -= sizeOf([addition]);
    const fits = this.#room >= 0 && this.additions.size < MAX_METADATA_WRITES;
    const writing = (
      fits || this.#isReadOnly ? this.#addToMetadata(addition) : this.#addToLedger(addition)
    ).catch((error) => {
      if (!hasCode(error, "PERMISSION_DENIED") || this.context.ref.isShared) throw error;
      this.#isReadOnly = true;
      this.#announcingLedger = undefined;
      return this.#addToMetadata(addition);
    });
    this.#firstWrite ??= writing;
    await writing;
  }

  /** A key that may only write points can record nothing, so its failed job removes the points that it added. */
  async undoIfUnrecorded(client: Client): Promise<void> {
    if (!this.#isReadOnly) return;
    const { ordering } = this.context.options;
    for (const { key, added } of this.additions.values()) {
      const target = { collection: this.target.name, shardKey: keyFromText(key), ordering, wait: true };
      if (added) await client.call(deleteIds(target, idsIn(added).map(encodeId)));
    }
  }

  async #addToMetadata(addition: Addition): Promise<void> {
    const records = additionRecords(this.context.ref.id, [addition]);
    for (const key of Object.keys(records)) this.additions.set(key, addition);
    if (!this.#isReadOnly) await this.#write(records);
  }

  async #addToLedger(addition: Addition): Promise<void> {
    const { ledger } = this;
    const { client, ref } = this.context;
    this.#announcingLedger ??= this.#write(ledgerRecord(ref.id, ref.target));
    await this.#announcingLedger;
    const id = JOURNAL_IDS.from + BigInt(`0x${newStreamId()}`);
    await putEntries(client, await ledger.open(), [[id, JSON.stringify(addition)]]);
    // An abort may have read the journal just before.
    await checkOpenToStreams(ledger, ref);
  }

  /** A node that shows one record of a job makes its reader look for the others with care. */
  async #write(records: Records): Promise<void> {
    const { client } = this.context;
    const isFirst = this.#firstWrite === undefined;
    await writeRecords(client, this.target.name, records);
    if (isFirst) await waitForAllNodes(client, this.target.name);
  }
}
