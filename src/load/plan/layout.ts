import type { LaneLayout } from "../../points/encode/groups.js";
import type { Routes } from "../../qdrant/routes.js";
import type { Plan } from "./plan.js";

/** Each lane has one request in flight, and holds memory for the next one. */
const NEAR_LANES = 4;
/** A request takes a round trip per MiB, so a distant Qdrant needs more lanes to stay busy. */
const FAR_LANES = 8;
const FAR_MS = 10;
const MAX_LANES = 12;

export function planLanes({ shardKeys }: Plan, routes: Routes): LaneLayout {
  const byKey = routes.shardsByKey();
  // Each shard key has its own hash ring, so a point that goes to several keys has no single shard.
  const selected = shardKeys.length === 1 ? byKey.get(shardKeys[0]) : undefined;
  const shards = shardKeys.length === 0 ? byKey : new Map(selected && [[undefined, selected]]);

  const mostShards = Math.max(1, ...[...shards.values()].map(({ length }) => length));
  const lanesPerShard = Math.ceil((routes.roundTripMs >= FAR_MS ? FAR_LANES : NEAR_LANES) / mostShards);
  return { lanes: Math.min(mostShards * lanesPerShard, MAX_LANES), lanesPerShard, shards };
}
