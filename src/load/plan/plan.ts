import type { Field } from "../../arrow/types.js";
import { invalid } from "../../errors.js";
import { MiB } from "../../limits.js";
import type { PointMapping } from "../../points/mapping.js";
import type { Collection } from "../../qdrant/collections.js";
import { describeShardKey, type ShardKey } from "../../qdrant/shard-key.js";
import type { Destination } from "../../qdrant/writes.js";
import { listOf, quote } from "../../wording.js";
import type { RequestLimits } from "../lane.js";
import type { Options } from "../options/definitions.js";
import { planMapping } from "./mapping.js";
import { vectorTargets } from "./targets.js";
import { nearMisses } from "./warnings.js";

const DEFAULT_POINTS_PER_REQUEST = 1024;
const DEFAULT_BYTES_PER_REQUEST = 4 * MiB;

export interface Plan {
  readonly mapping: PointMapping;
  /** Every point goes to each of these. */
  readonly destinations: Destination[];
  readonly requestLimits: RequestLimits;
  readonly warnings: string[];
}

/** Refuses whatever the options, the schema and the collection show to be wrong, before any row is read. */
export function planLoad(options: Options, fields: Field[], collection: Collection): Plan {
  const { ordering, wait } = options;
  const targets = vectorTargets(collection);
  const mapping = planMapping(options, fields, targets);
  return {
    mapping,
    warnings: [...options.warnings, ...nearMisses(options, mapping, targets)],
    destinations: chooseShardKeys(options, collection).map((shardKey) => {
      return { collection: collection.name, shardKey, ordering, wait };
    }),
    requestLimits: {
      points: Math.min(
        options.batch_size ?? DEFAULT_POINTS_PER_REQUEST,
        collection.maxPointsPerUpsert ?? Infinity,
      ),
      bytes: options.batch_bytes ?? DEFAULT_BYTES_PER_REQUEST,
    },
  };
}

function chooseShardKeys(options: Options, collection: Collection): (ShardKey | undefined)[] {
  const chosen = [...new Set(options.shard_key_selector)];
  const name = quote(collection.name);
  if (!collection.hasShardKeys) {
    if (chosen.length === 0) return [undefined];
    throw invalid(`Option shard_key_selector: the collection ${name} has no shard keys. Remove the option.`);
  }

  const { shardKeys } = collection;
  const known = shardKeys ? ` Its keys: ${listOf(shardKeys.map(describeShardKey).sort())}.` : "";
  if (chosen.length === 0)
    throw invalid(`The collection ${name} is sharded by key. Set shard_key_selector.${known}`);
  const missing = shardKeys && chosen.find((key) => !shardKeys.includes(key));
  if (missing === undefined) return chosen;
  throw invalid(
    `Option shard_key_selector: the collection ${name} lacks the key ${describeShardKey(missing)}.${known}`,
  );
}
