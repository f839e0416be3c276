import { quote } from "../wording.js";

/** The keyword "1" and the number 1 are different keys. */
export type ShardKey = string | bigint;

export function describeShardKey(key: ShardKey): string {
  return typeof key === "string" ? quote(key) : key.toString();
}
