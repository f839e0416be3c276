/** Arrow's types as plain objects, so that a schema can be posted to a worker. */
import type { PathStep } from "../common/path.js";

export interface Field {
  name: string;
  type: DataType;
  /** Arrow's "not nullable". */
  isRequired?: boolean;
  metadata: ReadonlyMap<string, string>;
  /** Set on a column that is not in the stream, but holds a value from inside the column at the index `root`. */
  nestedIn?: { root: number; steps: PathStep[] };
  /** Set on a column whose keys at `paths` are left out. An empty path leaves out the whole column. */
  reduced?: { from: Field; paths: PathStep[][] };
}

export interface IntType {
  kind: "int";
  bits: number;
  signed: boolean;
}

export interface FloatType {
  kind: "float";
  bits: number;
}

export interface DecimalType {
  kind: "decimal";
  bits: number;
  precision: number;
  scale: number;
}

/** `digits` is the unit, as decimal places of a second: 0, 3, 6 or 9. */
export type TemporalType =
  | { kind: "date"; bits: number }
  | { kind: "time" | "duration"; bits: number; digits: number }
  | { kind: "timestamp"; bits: number; digits: number; zone: string | undefined }
  | { kind: "interval"; bits: number };

export type FixedWidthType = { kind: "bool"; bits: 1 } | IntType | FloatType | DecimalType | TemporalType;

/** How an array stores where each value starts and ends. `bits` is the width of the offsets. */
export type Extent = { by: "offsets" | "views"; bits: number } | { by: "size"; size: number };

export interface BytesType {
  kind: "text" | "binary";
  extent: Extent;
}

/** A map is a list whose item is a struct of key and value. */
export interface ListType {
  kind: "list" | "map";
  extent: Extent;
  item: Field;
}

export type IndirectType =
  | { kind: "dictionary"; id: bigint; index: IntType; values: Field }
  | { kind: "run-end"; runEnd: IntType; values: Field }
  | { kind: "union"; dense: boolean; typeIds: number[]; fields: Field[] };

export type DataType =
  | { kind: "null" }
  | FixedWidthType
  | BytesType
  | ListType
  | { kind: "struct"; fields: Field[] }
  | IndirectType;

/** The field that holds the values, looking through dictionary and run-end encoding. */
export function decoded(field: Field): Field {
  const { type } = field;
  return type.kind === "dictionary" || type.kind === "run-end" ? decoded(type.values) : field;
}

/** The child fields as an IPC schema lists them, which excludes a dictionary's values. */
export function childrenOf(type: DataType): Field[] {
  if (type.kind === "run-end") {
    return [{ name: "run_ends", type: type.runEnd, isRequired: true, metadata: new Map() }, type.values];
  }
  return "item" in type ? [type.item] : "fields" in type ? type.fields : [];
}

export function extensionName(field: Field): string | undefined {
  return field.metadata.get("ARROW:extension:name");
}

export function isJsonField(field: Field): boolean {
  return extensionName(decoded(field)) === "arrow.json";
}

/** The type's name for error messages. */
export function describeType(field: Field): string {
  const { type } = decoded(field);
  switch (type.kind) {
    case "int":
      return `${type.signed ? "int" : "uint"}${type.bits}`;
    case "float":
      return `float${type.bits}`;
    case "decimal":
      return `decimal(${type.precision}, ${type.scale})`;
    case "list":
      return `list<${describeType(type.item)}>`;
    default:
      return type.kind;
  }
}
