import { ignoring } from "../common/errors.js";
import type { Client } from "./client.js";
import { type Collection, findCollection } from "./collections.js";
import { newToken, readUntil } from "./lag.js";
import { asMetadata, type Records, readRecord, readRecords, timeOf } from "./records.js";

/** A token this old was left by a gateway that died. */
const TOKEN_LIFETIME_MS = 10 * 60_000;
const MISSES_PER_PROBE = 8;

export interface SettingsChange {
  records?: Records;
  indexingThreshold?: number;
}

/**
 * Changes a collection's records and its indexing threshold, where the next change depends on a read.
 * A read proves that it is up to date by a token, which is written before it and removed by the next change.
 */
export class SettingsEditor {
  #tokens: string[] = [];

  private constructor(
    private readonly client: Client,
    private readonly name: string,
  ) {}

  static async run<Result>(
    client: Client,
    name: string,
    edit: (editor: SettingsEditor) => Promise<Result>,
  ): Promise<Result> {
    const editor = new SettingsEditor(client, name);
    const result = await edit(editor);
    if (editor.#tokens.length > 0) await editor.#changeIfPresent({});
    return result;
  }

  /** Qdrant applies all of it as one operation. */
  async change({ records, indexingThreshold }: SettingsChange): Promise<void> {
    const spent = Object.fromEntries(this.#tokens.map((token) => [`token:${token}`, null]));
    await this.client.request("Collections/Update", {
      collectionName: this.name,
      metadata: asMetadata({ ...spent, ...records }),
      optimizersConfig:
        indexingThreshold === undefined ? undefined : { indexingThreshold: BigInt(indexingThreshold) },
    });
    this.#tokens = [];
  }

  /**
   * Returns the collection with this change and all earlier ones, or undefined if it has been deleted.
   */
  async changeAndRead(change: SettingsChange = {}): Promise<Collection | undefined> {
    const key = `token:${newToken()}`;
    const token = { [key]: { at: new Date().toISOString() } };
    if (!(await this.#changeIfPresent({ ...change, records: { ...change.records, ...token } })))
      return undefined;

    let misses = 0;
    const read = async () => {
      const collection = await findCollection(this.client, this.name, { withShardKeys: false });
      const isCurrent = readRecord(collection, key) !== undefined;
      // Only a write can tell a collection that is gone, or replaced, from a node that lags.
      const isGone =
        !isCurrent && ++misses % MISSES_PER_PROBE === 0 && !(await this.#changeIfPresent({ records: token }));
      return { collection: isGone ? undefined : collection, isSettled: isCurrent || isGone };
    };
    const { collection } = await readUntil(read, ({ isSettled }) => isSettled);
    const abandoned = [...readRecords(collection, "token")].filter(
      ([, { at }]) => Date.now() - timeOf(at) > TOKEN_LIFETIME_MS,
    );
    this.#tokens = collection ? [key.slice("token:".length), ...abandoned.map(([id]) => id)] : [];
    return collection;
  }

  /** Whether no other editor was between a read and its change. Pass what `changeAndRead` has just returned. */
  isAloneIn(collection: Collection): boolean {
    return [...readRecords(collection, "token").keys()].every((token) => this.#tokens.includes(token));
  }

  async #changeIfPresent(change: SettingsChange): Promise<boolean> {
    return (await this.change(change).then(() => true, ignoring("NOT_FOUND"))) ?? false;
  }
}
