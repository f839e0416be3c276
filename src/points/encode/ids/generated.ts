/** Generates ids for data without an id column. */
import { hash, randomFillSync } from "node:crypto";
import { UUID_BYTES } from "../../../common/uuid-text.js";
import { POINT_HEAD_BYTES } from "../encoded-points.js";
import type { ProtoWriter } from "../proto-writer.js";
import type { KeyValue } from "../shard-key.js";
import type { PointId } from "./point-id.js";

/** Sets the id of the point whose content has just been written. */
export type IdGenerator = (shardKey: KeyValue | undefined) => void;

const RANDOM_IDS_AT_A_TIME = 256;

export function randomIds(id: PointId): IdGenerator {
  const entropy = Buffer.allocUnsafeSlow(RANDOM_IDS_AT_A_TIME * UUID_BYTES);
  let used = entropy.length;
  return () => {
    if (used === entropy.length) {
      randomFillSync(entropy);
      used = 0;
    }
    id.setUuid(entropy, used, 4);
    used += UUID_BYTES;
  };
}

/**
 * Derives each id from a digest of the point, the seed and any shard key, so that row order does not matter.
 * Equal points get equal ids here, and `RepeatCounter` makes them distinct later.
 */
export function contentIds(seed: string, out: ProtoWriter, id: PointId): IdGenerator {
  const salt = hash("sha256", seed, "buffer");
  return (shardKey) => {
    // The salt is written temporarily after the point, which avoids copying the point.
    const end = out.position;
    out.raw(salt);
    if (shardKey !== undefined) out.raw(Buffer.from(String(shardKey)));
    const content = out.bytes.subarray(out.pointStart + POINT_HEAD_BYTES, out.position);
    id.setUuid(hash("sha256", content, "buffer"), 0, 8);
    out.position = end;
  };
}
