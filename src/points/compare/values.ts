/** Payload values that stay encoded: each is the content of a `Value`. */
import { asBuffer, asDataView } from "../../arrow/bytes.js";
import { delimited, fieldsOf, repeated, single } from "../../wire/fields.js";
import { LIST, MAP_ENTRY, numberOf, STRUCT, VALUE } from "../../wire/tags.js";

/** The entries of a protobuf map, with their values still encoded. */
export type Members = Map<string, Uint8Array>;

export function readEntries(entries: Uint8Array[]): Members {
  return new Map(
    entries.map((entry) => [
      asBuffer(single(entry, numberOf(MAP_ENTRY.key))).toString(),
      single(entry, numberOf(MAP_ENTRY.value)),
    ]),
  );
}

export function entriesOf(members: Members): Uint8Array[] {
  return [...members].map(([key, value]) =>
    Buffer.concat([
      delimited(numberOf(MAP_ENTRY.key), Buffer.from(key)),
      delimited(numberOf(MAP_ENTRY.value), value),
    ]),
  );
}

export function isNull(value: Uint8Array): boolean {
  return value.length === 0 || value[0] === VALUE.null;
}

/** Nothing unless the value is an object. */
export function membersOf(value: Uint8Array | undefined): Members | undefined {
  if (value?.[0] !== VALUE.struct) return undefined;
  return readEntries(repeated(single(value, numberOf(VALUE.struct)), numberOf(STRUCT.entry)));
}

export function structOf(members: Members): Uint8Array {
  const entries = entriesOf(members).map((entry) => delimited(numberOf(STRUCT.entry), entry));
  return delimited(numberOf(VALUE.struct), entries);
}

/** The first key whose values differ, or that only one has. `ulps` is how far apart equal doubles may be. */
export function differingKey(first: Members, second: Members, ulps: bigint): string | undefined {
  return [...first.keys(), ...second.keys()].find(
    (key) => !isSameValue(first.get(key), second.get(key), ulps),
  );
}

export function isSameValue(
  first: Uint8Array | undefined,
  second: Uint8Array | undefined,
  ulps = 0n,
): boolean {
  if (!first || !second) return first === second;
  if (Buffer.compare(first, second) === 0) return true;
  if (first[0] !== second[0]) return isNull(first) && isNull(second);
  switch (first[0]) {
    case VALUE.struct:
      return differingKey(membersOf(first) as Members, membersOf(second) as Members, ulps) === undefined;
    case VALUE.list: {
      const [items, others] = [itemsOf(first), itemsOf(second)];
      return items.length === others.length && items.every((item, i) => isSameValue(item, others[i], ulps));
    }
    case VALUE.double: {
      // Neighbouring doubles have neighbouring bit patterns.
      const apart = asDataView(first).getBigInt64(1, true) - asDataView(second).getBigInt64(1, true);
      return -ulps <= apart && apart <= ulps;
    }
    default:
      return false;
  }
}

function itemsOf(list: Uint8Array): Uint8Array[] {
  return repeated(fieldsOf(list)[0]?.content ?? list.subarray(0, 0), numberOf(LIST.item));
}
