/** Searches a column for a vector at any depth, so that a warning can give its path. */
import { childrenOf, decoded, type Field } from "../arrow/types.js";
import type { PathStep } from "../common/path.js";
import { isNumbers, parseJson, parseVector } from "../points/encode/vectors/text.js";
import { isEmbedding, vectorShape } from "../points/vector-shapes.js";

const VECTOR_NAME = /(^|[\W_])(vectors?|embeddings?|vec|emb)$/i;
/** Deeper values cannot be stored as payload either. */
const MAX_DEPTH = 30;

export interface NestedVector {
  steps: PathStep[];
  /** Undefined if only the column's type was looked at, and that does not say. */
  size?: number;
}

export function isVectorName(name: PathStep): boolean {
  return typeof name === "string" && VECTOR_NAME.test(name);
}

/** `values` are the column's first strings, which may hold JSON. */
export function nestedVectors(column: Field, values: Buffer[]): NestedVector[] {
  const isNamed = isVectorName(column.name);
  const found = [
    ...inType(column, [], isNamed),
    ...values.flatMap((json) => inJson(parseJson(json.toString()), [], isNamed)),
  ];
  return found.filter(({ steps }) => steps.length > 0);
}

/** Integers count only under a name like `embedding`, since they may be tags. */
function inType(field: Field, steps: PathStep[], isNamed: boolean): NestedVector[] {
  const shape = vectorShape(field);
  const isVector = isEmbedding(field, []) || shape?.kind === "index-struct";
  if (isVector || (isNamed && shape && !["json", "null"].includes(shape.kind)))
    return [{ steps, size: shape && "size" in shape ? shape.size : undefined }];
  const { type } = decoded(field);
  if (type.kind === "list") return inType(type.item, [...steps, 0], isNamed);
  if (type.kind === "map")
    return inType(childrenOf(type.item.type)[1] as Field, [...steps, "<key>"], isNamed);
  if (type.kind !== "struct") return [];
  return type.fields.flatMap((member) =>
    inType(member, [...steps, member.name], isNamed || isVectorName(member.name)),
  );
}

function inJson(value: unknown, steps: PathStep[], isNamed: boolean): NestedVector[] {
  if (typeof value === "string") return isNamed && parseVector(value) ? [{ steps }] : [];
  if (typeof value !== "object" || value === null || steps.length > MAX_DEPTH) return [];
  if (isNumbers(value))
    return value.length > 0 && (isNamed || !value.every(Number.isInteger))
      ? [{ steps, size: value.length }]
      : [];
  if (Array.isArray(value)) return inJson(value[0], [...steps, 0], isNamed);
  if ("indices" in value && "values" in value) return [{ steps }];
  return Object.entries(value).flatMap(([key, member]) =>
    inJson(member, [...steps, key], isNamed || isVectorName(key)),
  );
}
