/**
 * Qdrant's hash ring, which is stable but not a public contract. It only picks the node that a point is sent
 * to, and that node does the real placement. A wrong guess is harmless, so the upper 32 bits of each hash
 * suffice.
 */
import { sipHashHigh } from "./ids/siphash.js";

const POSITIONS_PER_SHARD = 100;
const MAX_CACHED_RINGS = 1000;

/** Returns the shard that a point's hash belongs to. */
export type Ring = (hash: number) => number;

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
        at: sipHashHigh(Int32Array.of(shardId, n), 2),
      })),
    )
    .sort((a, b) => a.at - b.at);
  const hashes = Uint32Array.from(positions, ({ at }) => at);
  const owners = Uint32Array.from(positions, ({ shardId }) => shardId);

  return (hash) => {
    let first = 0;
    for (let end = hashes.length; first < end; ) {
      const middle = (first + end) >>> 1;
      if ((hashes[middle] as number) < hash) first = middle + 1;
      else end = middle;
    }
    return owners[first % owners.length] as number;
  };
}
