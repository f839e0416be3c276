/** Infers Arrow types for payload keys from a sample of their values. */
import { asBuffer } from "../../../arrow/bytes.js";
import { BOOL, FLOAT64, fieldOf, INT64, jsonField, listType, mapType, TEXT } from "../../../arrow/fields.js";
import type { Field } from "../../../arrow/types.js";
import { canonicalUuid } from "../../../common/uuid-text.js";
import { VALUE } from "../../../wire/tags.js";
import { type Id, readPoints } from "../point.js";
import { byKey, isNull, itemsOf, membersOf, NULL, toJson, type Value } from "./value.js";

/** If this share of a key's values are of one kind, that kind sets the type and the others are mismatches. */
const USUAL_SHARE = 0.9;
/** An object with more keys than this is a map, since its keys are data. */
const MAX_STRUCT_FIELDS = 100;
/** Keeps the schema small enough for a ticket. Any further keys are treated as unknown keys. */
const MAX_COLUMNS = 1000;
const MAX_DEPTH = 16;

export interface Inference {
  fields: Field[];
  /** Whether every value of the sample has a column that it fits. */
  isExact: boolean;
  /** The keys under which integers and doubles share a column of doubles, at any depth. */
  mixedNumberKeys: string[];
  /** Whether some point has a payload key `id` that is not its own id. */
  hasOtherIdKey: boolean;
}

/** `replies` are encoded scroll replies. */
export function inferPayload(replies: Uint8Array[]): Inference {
  const members: [string, Value][] = [];
  let hasOtherIdKey = false;
  for (const reply of replies) {
    for (const { id, payload } of readPoints(asBuffer(reply), "scroll")) {
      for (const member of payload) members.push(member);
      hasOtherIdKey ||= isOtherId(payload.get("id") ?? NULL, id);
    }
  }
  let isExact = true;
  let topLevelKey = "";
  const mixedNumberKeys = new Set<string>();

  function infer(name: string, all: Value[], depth: number): Field {
    if (depth === 0) topLevelKey = name;
    const values = all.filter((value) => !isNull(value));
    const [usual] = [...groupBy(values, kindOf).values()].sort((a, b) => b.length - a.length);
    // JSON holds any value, so it is the fallback when there are no values or no usual kind.
    if (!usual || usual.length < values.length * USUAL_SHARE || depth > MAX_DEPTH) return jsonField(name);
    isExact &&= usual.length === values.length;

    switch (kindOf(usual[0] as Value)) {
      case VALUE.bool:
        return fieldOf(name, BOOL);
      case VALUE.text:
        return fieldOf(name, TEXT);
      case VALUE.list:
        return fieldOf(name, listType(infer("item", usual.flatMap(itemsOf), depth + 1)));
      case VALUE.struct: {
        const inner = usual.flatMap(membersOf);
        const keys = new Set(inner.map(([key]) => key)).size;
        if (keys > 0 && keys <= MAX_STRUCT_FIELDS)
          return fieldOf(name, { kind: "struct", fields: inferEach(inner, depth + 1) });
        const memberValues = inner.map(([, value]) => value);
        return fieldOf(name, mapType(TEXT, infer("value", memberValues, depth + 1)));
      }
      default: {
        if (usual.every(({ tag }) => tag === VALUE.integer)) return fieldOf(name, INT64);
        const isRounded = (value: Value) =>
          value.tag === VALUE.integer && BigInt(Number(value.signed())) !== value.signed();
        if (usual.some(isRounded)) return jsonField(name);
        if (usual.some(({ tag }) => tag === VALUE.integer)) mixedNumberKeys.add(topLevelKey);
        return fieldOf(name, FLOAT64);
      }
    }
  }

  function inferEach(entries: [string, Value][], depth: number): Field[] {
    const byName = [...groupBy(entries, ([key]) => key)].sort(byKey);
    isExact &&= byName.length <= MAX_COLUMNS;
    return byName.slice(0, MAX_COLUMNS).map(([name, found]) => {
      const values = found.map(([, value]) => value);
      return infer(name, values, depth);
    });
  }

  const fields = inferEach(members, 0);
  return { fields, isExact, mixedNumberKeys: [...mixedNumberKeys], hasOtherIdKey };
}

function isOtherId(value: Value, id: Id): boolean {
  if (isNull(value)) return false;
  const text = value.tag === VALUE.text ? value.text() : toJson(value);
  return (canonicalUuid(text) ?? text) !== String(id);
}

function kindOf({ tag }: Value): number {
  return tag === VALUE.integer ? VALUE.double : tag;
}

function groupBy<Item, Key>(items: Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}
