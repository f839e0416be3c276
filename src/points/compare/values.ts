import { VALUE } from "../../wire/tags.js";
import { isNull, itemsOf, type Members, membersOf, type Value } from "../decode/payload/value.js";

/** Qdrant keeps payloads as JSON text, and reads a double back up to this many steps from what was sent. */
export const DOUBLE_ULPS = 2n;

/** The first key whose values differ, or that only one side has. Doubles within `ulps` count as equal. */
export function differingKey(first: Members, second: Members, ulps: bigint): string | undefined {
  return [...first.keys(), ...second.keys()].find(
    (key) => !isSameValue(first.get(key), second.get(key), ulps),
  );
}

export function isSameValue(first: Value | undefined, second: Value | undefined, ulps = 0n): boolean {
  if (!first || !second) return first === second;
  if (first.tag !== second.tag || isNull(first)) return isNull(first) && isNull(second);
  if (first.content().equals(second.content())) return true;
  switch (first.tag) {
    case VALUE.struct:
      return differingKey(new Map(membersOf(first)), new Map(membersOf(second)), ulps) === undefined;
    case VALUE.list: {
      const [items, others] = [itemsOf(first), itemsOf(second)];
      return items.length === others.length && items.every((item, i) => isSameValue(item, others[i], ulps));
    }
    case VALUE.double: {
      // Neighbouring doubles have neighbouring bit patterns.
      const apart = first.content().readBigInt64LE() - second.content().readBigInt64LE();
      return -ulps <= apart && apart <= ulps;
    }
    default:
      return false;
  }
}
