/** Applies a sync's scope: to the rows that it is given, and to the points that Qdrant holds. */
import { asBuffer } from "../../arrow/bytes.js";
import { type Id, type ReplyKind, readEncodedPoint, readPoints } from "../decode/point.js";
import type { KeyValue } from "../encode/shard-key.js";
import { type Condition, compileCondition } from "./evaluate.js";

export interface RowScope {
  condition: Condition;
  /** The shard keys that every row is written to, unless a column holds each row's key. */
  shardKeys: readonly (KeyValue | undefined)[];
}

/** Returns a test for an encoded point. `key` is its shard key, if a column holds it. */
export function scopeTest({ condition, shardKeys }: RowScope) {
  const passes = compileCondition(condition, () => {});
  return (bytes: Uint8Array, key: KeyValue | undefined): boolean => {
    const point = readEncodedPoint({ bytes });
    return (key === undefined ? shardKeys : [key]).every((each) => passes({ ...point, key: each }));
  };
}

export interface MatchRequest {
  reply: Uint8Array;
  kind: ReplyKind;
  /** The shard key that the points were read under, which the reply to a `Get` lacks. */
  key: KeyValue | undefined;
  condition: Condition;
}

/** The ids of the points in a reply that meet the condition, in the reply's order. */
export function matchingIds({ reply, kind, key, condition }: MatchRequest): Id[] {
  const passes = compileCondition(condition, () => {});
  return readPoints(asBuffer(reply), kind)
    .filter((point) => passes({ ...point, key }))
    .map(({ id }) => id);
}
