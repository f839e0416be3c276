/** Chooses the Arrow types of the id, shard key and vector columns when the user supplies no schema. */
import { FLOAT32, fieldOf, INT64, jsonField, listType, TEXT, UINT32, UINT64 } from "../arrow/fields.js";
import { type DataType, decoded, type Field } from "../arrow/types.js";
import type { Part } from "../points/decode/vectors.js";
import type { VectorTarget } from "../points/mapping.js";
import type { ShardKey } from "../qdrant/shard-keys.js";
import { hasNumberFrom, hasUuids, type SampleSource } from "./sample.js";

const INT64_END = 2n ** 63n;
const UINT64_END = 2n ** 64n;

/** Keeps the type that was written if it holds every id. `wraps` means that negative ids were written. */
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
    const end = endOfRange(type);
    const isWrapped = wraps && isSigned;
    const isOutgrown = await hasNumberFrom(sampleSource, end, isWrapped ? UINT64_END - end : UINT64_END);
    if (!isOutgrown) return { field: written, wraps: isWrapped };
    if (isWrapped) return { field: fieldOf(name, INT64), wraps };
  }
  const needsUnsigned = await hasNumberFrom(sampleSource, INT64_END);
  return { field: fieldOf(name, needsUnsigned ? UINT64 : INT64), wraps: false };
}

/** Keys of both kinds need a JSON column, to distinguish the string "1" from the number 1. */
export function shardKeyField(keys: ShardKey[], written: Field | undefined): Field {
  const numbers = keys.filter((key) => typeof key === "bigint");
  const type = written && decoded(written).type;
  const fits = (key: ShardKey) =>
    typeof key === "string" ? type?.kind === "text" : type?.kind === "int" && key < endOfRange(type);
  if (written && keys.every(fits)) return written;
  const name = written?.name ?? "shard_key";
  if (numbers.length === 0) return fieldOf(name, TEXT);
  if (numbers.length < keys.length) return jsonField(name);
  return fieldOf(name, numbers.some((key) => key >= INT64_END) ? UINT64 : INT64);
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

/** The smallest non-negative integer that the type cannot hold. */
function endOfRange(type: DataType): bigint {
  if (type.kind === "int") return 2n ** BigInt(type.signed ? type.bits - 1 : type.bits);
  return type.kind === "decimal" ? 10n ** BigInt(Math.max(type.precision - type.scale, 0)) : 0n;
}
