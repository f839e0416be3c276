/** Ids for data that has none. */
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
 * Ids from a digest of the point, the seed and any shard key, so that a row's place in the stream plays no part.
 * Equal points get equal ids here; `RepeatCounter` then tells them apart.
 */
export function contentIds(seed: string, out: ProtoWriter, id: PointId): IdGenerator {
  const salt = hash("sha256", seed, "buffer");
  return (shardKey) => {
    // The salt borrows the room after the point, which spares a copy of the point.
    const end = out.position;
    out.raw(salt);
    if (shardKey !== undefined) out.raw(Buffer.from(String(shardKey)));
    const content = out.bytes.subarray(out.pointStart + POINT_HEAD_BYTES, out.position);
    id.setUuid(hash("sha256", content, "buffer"), 0, 8);
    out.position = end;
  };
}
