/** Constructors and transformations of fields. */
import { childrenOf, type DataType, type Extent, extensionName, type Field, type IntType } from "./types.js";

const OFFSETS: Extent = { by: "offsets", bits: 32 };

export const BOOL: DataType = { kind: "bool", bits: 1 };
export const INT32: IntType = { kind: "int", bits: 32, signed: true };
export const INT64: IntType = { kind: "int", bits: 64, signed: true };
export const UINT32: IntType = { kind: "int", bits: 32, signed: false };
export const UINT64: IntType = { kind: "int", bits: 64, signed: false };
export const FLOAT32: DataType = { kind: "float", bits: 32 };
export const FLOAT64: DataType = { kind: "float", bits: 64 };
export const TEXT: DataType = { kind: "text", extent: OFFSETS };
export const BINARY: DataType = { kind: "binary", extent: OFFSETS };

export function fieldOf(name: string, type: DataType, { isRequired = false } = {}): Field {
  return { name, type, isRequired, metadata: new Map() };
}

export function jsonField(name: string): Field {
  const metadata = new Map([
    ["ARROW:extension:name", "arrow.json"],
    ["ARROW:extension:metadata", ""],
  ]);
  return { ...fieldOf(name, TEXT), metadata };
}

export function listType(item: DataType | Field, size?: number): DataType {
  const extent: Extent = size === undefined ? OFFSETS : { by: "size", size };
  return { kind: "list", extent, item: "kind" in item ? fieldOf("item", item) : item };
}

export function mapType(key: DataType, value: Field): DataType {
  const fields = [fieldOf("key", key, { isRequired: true }), { ...value, name: "value" }];
  const item = fieldOf("entries", { kind: "struct", fields }, { isRequired: true });
  return { kind: "map", extent: OFFSETS, item };
}

/** Applies `change` to every nested field, and then to the field itself. */
export function rewrite(field: Field, change: (field: Field) => Field): Field {
  const { type } = field;
  const inner = (child: Field) => rewrite(child, change);
  if ("item" in type) return change({ ...field, type: { ...type, item: inner(type.item) } });
  if ("fields" in type) return change({ ...field, type: { ...type, fields: type.fields.map(inner) } });
  return change("values" in type ? { ...field, type: { ...type, values: inner(type.values) } } : field);
}

/** Assigns each dictionary field its own id, because a written batch has one dictionary per field. */
export function withUniqueDictionaryIds(fields: Field[]): Field[] {
  let id = 0n;
  const renumber = (field: Field) =>
    field.type.kind === "dictionary" ? { ...field, type: { ...field.type, id: id++ } } : field;
  return fields.map((field) => rewrite(field, renumber));
}

/** Replaces dictionary, run-end, view and float16 types with ones that every Arrow library reads. */
export function plainField(field: Field): Field {
  return rewrite(field, (each) => {
    const { type } = each;
    if ("values" in type) return { ...each, type: type.values.type };
    if (type.kind === "float" && type.bits === 16) return { ...each, type: FLOAT32 };
    return "extent" in type && type.extent.by === "views"
      ? { ...each, type: { ...type, extent: OFFSETS } }
      : each;
  });
}

/** Drops dictionary encoding from `arrow.*` extension types: IPC cannot express it, and pyarrow fails. */
export function withoutExtensionDictionaries(field: Field): Field {
  return rewrite(field, (each) =>
    each.type.kind === "dictionary" && extensionName(each)?.startsWith("arrow.")
      ? { ...each, type: each.type.values.type }
      : each,
  );
}

/** The bytes that one row takes in a batch, not counting variable-length data. */
export function fixedBytes({ type }: Field): number {
  if ("extent" in type) {
    if (type.extent.by !== "size") return 4;
    return type.extent.size * ("item" in type ? fixedBytes(type.item) || 1 : 1);
  }
  return "bits" in type ? type.bits / 8 : childrenOf(type).reduce((sum, child) => sum + fixedBytes(child), 4);
}
