/**
 * Qdrant's hash ring, which is stable but not a public contract. In an ordinary load it only picks the node
 * that a point is sent to. In a prebuilt shard it decides the placement, which Qdrant is then asked to confirm.
 */
import { type Hash, sipHash } from "./ids/siphash.js";

const POSITIONS_PER_SHARD = 100;
const MAX_CACHED_RINGS = 1000;

/** Returns the shard that a point's hash belongs to. */
export type Ring = (hash: Hash) => number;

const rings = new Map<string, Ring>();

export function ringOf(shardIds: number[]): Ring {
  const name = shardIds.join();
  if (rings.size >= MAX_CACHED_RINGS) rings.clear();
  if (!rings.has(name)) rings.set(name, buildRing(shardIds));
  return rings.get(name) as Ring;
}

function buildRing(shardIds: number[]): Ring {
  const positions = shardIds
    .flatMap((shardId) =>
      Array.from({ length: POSITIONS_PER_SHARD }, (_, n) => ({
        shardId,
        at: sipHash(Int32Array.of(shardId, n), 2),
      })),
    )
    .sort((a, b) => a.at.high - b.at.high || a.at.low - b.at.low);
  const highs = Uint32Array.from(positions, ({ at }) => at.high);
  const lows = Uint32Array.from(positions, ({ at }) => at.low);
  const owners = Uint32Array.from(positions, ({ shardId }) => shardId);

  return ({ high, low }) => {
    let first = 0;
    for (let end = highs.length; first < end; ) {
      const middle = (first + end) >>> 1;
      const order = (highs[middle] as number) - high || (lows[middle] as number) - low;
      if (order < 0) first = middle + 1;
      else end = middle;
    }
    return owners[first % owners.length] as number;
  };
}
