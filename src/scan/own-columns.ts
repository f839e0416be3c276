/** The types of a point's own parts, where nobody has said what they are. */
import { FLOAT32, fieldOf, INT64, jsonField, listType, TEXT, UINT32, UINT64 } from "../arrow/fields.js";
import { type DataType, decoded, type Field } from "../arrow/types.js";
import type { Part } from "../points/decode/vectors.js";
import type { VectorTarget } from "../points/mapping.js";
import type { ShardKey } from "../qdrant/shard-keys.js";
import { hasNumberFrom, hasUuids, type SampleSource } from "./sample.js";

const PAST_INT64 = 2n ** 63n;
const PAST_UINT64 = 2n ** 64n;

/** `written` stands if it holds every id, and text holds any. `wraps` says that negative ids were written. */
export async function idField(sampleSource: SampleSource, written: Field | undefined, wraps = false) {
  const type = written && decoded(written).type;
  if (written && type?.kind === "text") return { field: written, wraps };
  const name = written?.name ?? "id";
  if (await hasUuids(sampleSource)) {
    const holdsAll = written && type?.kind === "binary" && !(await hasNumberFrom(sampleSource, 0n));
    return { field: holdsAll ? written : fieldOf(name, TEXT), wraps: false };
  }
  const isSigned = type?.kind === "decimal" || (type?.kind === "int" && type.signed);
  if (written && type) {
    const past = firstPast(type);
    const isOutgrown = await hasNumberFrom(
      sampleSource,
      past,
      wraps && isSigned ? PAST_UINT64 - past : PAST_UINT64,
    );
    if (!isOutgrown) return { field: written, wraps: wraps && isSigned };
    if (wraps && isSigned) return { field: fieldOf(name, INT64), wraps };
  }
  return {
    field: fieldOf(name, (await hasNumberFrom(sampleSource, PAST_INT64)) ? UINT64 : INT64),
    wraps: false,
  };
}

/** Only JSON tells the keyword "1" from the number 1. */
export function shardKeyField(keys: ShardKey[], written: Field | undefined): Field {
  const numbers = keys.filter((key) => typeof key === "bigint");
  const type = written && decoded(written).type;
  const fits = (key: ShardKey) =>
    typeof key === "string" ? type?.kind === "text" : type?.kind === "int" && key < firstPast(type);
  if (written && keys.every(fits)) return written;
  const name = written?.name ?? "shard_key";
  if (numbers.length === 0) return fieldOf(name, TEXT);
  if (numbers.length < keys.length) return jsonField(name);
  return fieldOf(name, numbers.some((key) => key >= PAST_INT64) ? UINT64 : INT64);
}

export function vectorType(target: VectorTarget, part?: Part): DataType {
  const parts = { indices: listType(UINT32), values: listType(FLOAT32) };
  if (part) return parts[part];
  if (target.kind === "sparse") {
    return { kind: "struct", fields: Object.entries(parts).map(([name, type]) => fieldOf(name, type)) };
  }
  const row = listType(FLOAT32, target.size);
  return target.kind === "multi" ? listType(row) : row;
}

/** The least whole number that the type cannot hold. */
function firstPast(type: DataType): bigint {
  if (type.kind === "int") return 2n ** BigInt(type.signed ? type.bits - 1 : type.bits);
  return type.kind === "decimal" ? 10n ** BigInt(Math.max(type.precision - type.scale, 0)) : 0n;
}
