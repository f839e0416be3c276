/** Which Arrow types can hold which kind of vector. */
import { decoded, extensionName, type Field } from "../arrow/types.js";
import type { VectorTarget } from "./mapping.js";

type VectorShape =
  /** `size` is known for fixed-size lists and tensors. `rowSize` is the last axis of a tensor with several. */
  | { kind: "numbers"; element: Field; size?: number; rowSize?: number }
  | { kind: "rows"; element: Field; size?: number }
  | { kind: "ml-vector" | "json" | "index-struct" | "index-map" | "token-map" | "null" };

const TENSOR = "arrow.fixed_shape_tensor";

const ACCEPTED: Record<VectorTarget["kind"], VectorShape["kind"][]> = {
  dense: ["numbers", "ml-vector", "json", "null"],
  // As in Qdrant, a single vector counts as a multi-vector of one row.
  multi: ["rows", "numbers", "ml-vector", "json", "null"],
  sparse: ["index-struct", "index-map", "token-map", "ml-vector", "json", "null"],
};

export const EXPECTED_TYPES: Record<VectorTarget["kind"], string> = {
  dense: "a list of numbers, a Spark ML vector, a fixed-shape tensor or JSON text",
  multi: "a list of lists of numbers",
  sparse: "a struct of indices and values, a map from integers to numbers or a Spark ML vector",
};

export function canLoadVector(shape: VectorShape, target: VectorTarget): boolean {
  return ACCEPTED[target.kind].includes(shape.kind);
}

/** The size that every vector of this shape would have, if the type says. */
export function fixedSize(shape: VectorShape, target: VectorTarget): number | undefined {
  if (shape.kind === "numbers" && target.kind === "multi") return shape.rowSize ?? shape.size;
  return "size" in shape ? shape.size : undefined;
}

/** Whether `auto_map` treats a column as an embedding. Integer lists are payload, unless a vector is uint8. */
export function isEmbedding(field: Field, targets: VectorTarget[]): boolean {
  // A tensor counts even if no vector can take it, so that it is refused instead of stored as payload.
  if (extensionName(decoded(field)) === TENSOR) return true;
  const shape = vectorShape(field);
  if (!shape || !("element" in shape)) return shape?.kind === "ml-vector";
  const { type } = decoded(shape.element);
  const isByte = type.kind === "int" && type.bits === 8 && !type.signed;
  const hasByteVector = targets.some((each) => "storedAs" in each && each.storedAs === "uint8");
  return type.kind === "float" || (isByte && hasByteVector);
}

export function vectorShape(field: Field): VectorShape | undefined {
  const values = decoded(field);
  const { type } = values;
  switch (type.kind) {
    case "null":
      return { kind: "null" };
    case "text":
      return { kind: "json" };
    case "list":
      return listShape(values, type.item, type.extent.by === "size" ? type.extent.size : undefined);
    case "map": {
      const [key, value] = type.item.type.kind === "struct" ? type.item.type.fields : [];
      if (!key || !value || !isNumber(value)) return undefined;
      if (decoded(key).type.kind === "text") return { kind: "token-map" };
      return isInteger(key) ? { kind: "index-map" } : undefined;
    }
    case "struct":
      return structShape(type.fields);
    default:
      return undefined;
  }
}

export function isIndexList(field: Field): boolean {
  return isListOf(field, isInteger);
}

export function isNumberList(field: Field): boolean {
  return isListOf(field, isNumber);
}

function listShape(list: Field, item: Field, size: number | undefined): VectorShape | undefined {
  if (isNumber(item)) {
    if (extensionName(list) !== TENSOR) return { kind: "numbers", element: item, size };
    const axes = tensorAxes(list);
    if (!axes) return undefined;
    return { kind: "numbers", element: item, size, rowSize: axes.length > 1 ? axes.at(-1) : undefined };
  }
  const row = vectorShape(item);
  return row?.kind === "numbers" ? { kind: "rows", element: row.element, size: row.size } : undefined;
}

/** Returns undefined for a permuted tensor, whose numbers are not stored in their logical order. */
function tensorAxes(tensor: Field): number[] | undefined {
  try {
    const { shape, permutation } = JSON.parse(tensor.metadata.get("ARROW:extension:metadata") ?? "");
    const isInOrder = (permutation ?? []).every((axis: number, place: number) => axis === place);
    return isInOrder && shape.every(Number.isInteger) ? shape : undefined;
  } catch {
    return undefined;
  }
}

/** Spark sends its ML vector as a bare struct, so it is known by its fields. */
function structShape(fields: Field[]): VectorShape | undefined {
  const has = (name: string, test: (field: Field) => boolean) =>
    fields.some((field) => field.name === name && test(field));
  if (!has("indices", isIndexList) || !has("values", isNumberList)) return undefined;
  if (fields.length === 2) return { kind: "index-struct" };
  const isMlVector = fields.length === 4 && has("type", isInteger) && has("size", isInteger);
  return isMlVector ? { kind: "ml-vector" } : undefined;
}

function isListOf(field: Field, test: (item: Field) => boolean): boolean {
  const { type } = decoded(field);
  return type.kind === "null" || (type.kind === "list" && test(type.item));
}

/** The null type passes, since it is what gets inferred for lists that are all empty. */
function isInteger(field: Field): boolean {
  return ["int", "null"].includes(decoded(field).type.kind);
}

function isNumber(field: Field): boolean {
  return isInteger(field) || ["float", "decimal"].includes(decoded(field).type.kind);
}
