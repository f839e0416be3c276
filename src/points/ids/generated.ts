/** Ids for data that has none. */
import { hash, randomFillSync } from "node:crypto";
import { type ProtoWriter, WIDE_LENGTH_BYTES } from "../proto-writer.js";
import { UUID_BYTES } from "../uuid-text.js";
import type { PointId } from "./point-id.js";

/** Sets the id of the point whose content has just been written. */
export type IdGenerator = () => void;

const RANDOM_IDS_AT_A_TIME = 256;
/** After the point's tag and its length, which is not yet filled in. */
const CONTENT_START = 1 + WIDE_LENGTH_BYTES;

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
 * Ids from a digest of the point and the seed, so that a row's place in the stream plays no part.
 * Equal points get equal ids here; `RepeatCounter` then tells them apart.
 */
export function contentIds(seed: string, out: ProtoWriter, id: PointId): IdGenerator {
  const salt = hash("sha256", seed, "buffer");
  return () => {
    // The salt borrows the room after the point, which spares a copy of the point.
    const end = out.position;
    out.raw(salt);
    id.setUuid(hash("sha256", out.bytes.subarray(CONTENT_START, out.position), "buffer"), 0, 8);
    out.position = end;
  };
}
