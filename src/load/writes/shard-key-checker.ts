import { limitExceeded } from "../../common/errors.js";
import { MAX_CREATED_SHARD_KEYS } from "../../common/limits.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import { createShardKey, listShardKeys, type ShardKey } from "../../qdrant/shard-keys.js";

/** Checks, once per key, whether the shard keys in a column exist. It can create the missing ones. */
export class ShardKeyChecker {
  readonly #exists = new Map<ShardKey, Promise<boolean>>();

  constructor(
    private readonly client: Client,
    private readonly collection: Collection,
    private readonly onMissing: "refuse" | "create" | "assume",
  ) {}

  exists(key: ShardKey): Promise<boolean> | boolean {
    // If the keys cannot be listed, Qdrant itself refuses rows with an unknown key.
    if (this.onMissing === "assume" || this.collection.shardKeys?.has(key) !== false) return true;
    if (!this.#exists.has(key)) this.#exists.set(key, this.#find(key));
    return this.#exists.get(key) as Promise<boolean>;
  }

  async #find(key: ShardKey): Promise<boolean> {
    // Another stream may have created it since the collection was described.
    const keys = await listShardKeys(this.client, this.collection.name);
    if (keys.has(key) || this.onMissing === "refuse") return keys.has(key);
    if (keys.size >= MAX_CREATED_SHARD_KEYS) {
      throw limitExceeded(
        `Option shard_key_field: the collection has ${keys.size} shard keys, the limit for creating more. ` +
          "Each key needs its own shard, so separate small tenants with an indexed payload key instead.",
      );
    }
    await createShardKey(this.client, this.collection.name, key);
    return true;
  }
}
