import { FLOAT64, fieldOf, INT64, jsonField } from "../arrow/fields.js";
import { childrenOf, decoded, extensionName, type Field } from "../arrow/types.js";
import type { StoredSchema } from "./stored.js";

/** Keeps the earlier load's names and roles. The later load can add columns and widen payload types. */
export function mergeSchemas(earlier: StoredSchema, later: StoredSchema): StoredSchema {
  const known = new Set(earlier.fields.map(({ name }) => name));
  const laterFields = new Map(later.fields.map((field) => [field.name, field]));
  const vectors = later.vectors.filter(
    ({ name, column, index_column = column }) =>
      !earlier.vectors.some((each) => each.name === name) && !known.has(column) && !known.has(index_column),
  );
  const payload = later.payload.filter((name) => !known.has(name));
  const added = new Set([
    ...payload,
    ...vectors.flatMap(({ column, index_column }) => [column, index_column]),
  ]);

  const hasOtherIds = storesIdColumnAsPayload(earlier, later) || later.has_other_ids;
  const formerId = hasOtherIds && !earlier.payload.includes(earlier.id ?? "") ? earlier.id : undefined;

  const widened = earlier.fields.map((field) => {
    const other = laterFields.get(field.name);
    // No payload value has the type that the ids had.
    if (other && field.name === formerId) return other;
    const isPayload = [earlier, later].every((schema) => schema.payload.includes(field.name));
    const isVector = earlier.vectors.some(({ column, model }) => column === field.name && !model);
    return other && isPayload && !isVector ? widen(field, other) : field;
  });
  const marked = earlier.vectors.map((vector) => {
    const other = later.vectors.find(({ name }) => name === vector.name);
    const differs = vector.model && other && (other.model !== vector.model || other.column !== vector.column);
    return differs || other?.is_mixed ? { ...vector, is_mixed: true } : vector;
  });
  return {
    ...earlier,
    fields: [...widened, ...later.fields.filter(({ name }) => added.has(name))],
    vectors: [...marked, ...vectors],
    payload: [...earlier.payload, ...(formerId === undefined ? [] : [formerId]), ...payload],
    has_other_ids: earlier.has_other_ids || hasOtherIds || undefined,
    has_corrupt_records: earlier.has_corrupt_records ?? later.has_corrupt_records,
  };
}

/** Whether the later load takes its ids from elsewhere, and has the earlier load's id column in its payload. */
export function storesIdColumnAsPayload({ id }: StoredSchema, later: StoredSchema): boolean {
  return id !== undefined && id !== later.id && later.payload.includes(id);
}

/** Returns a field that can hold the values of both, falling back to JSON. */
export function widen(earlier: Field, later: Field): Field {
  if (holds(earlier, later)) return earlier;
  if (holds(later, earlier)) return later;
  const common = [INT64, FLOAT64].map((type) => fieldOf(earlier.name, type));
  return common.find((wide) => holds(wide, earlier) && holds(wide, later)) ?? jsonField(earlier.name);
}

/** Whether every value that was written as `narrow` can be read as `wide`. */
export function holds(wide: Field, narrow: Field): boolean {
  const [a, b] = [decoded(wide).type, decoded(narrow).type];
  if (b.kind === "null" || extensionName(decoded(wide)) === "arrow.json") return true;
  if (a.kind === "float" && b.kind === "int") return a.bits === 64;
  if (a.kind !== b.kind || extensionName(decoded(wide)) !== extensionName(decoded(narrow))) return false;
  if (a.kind === "int" && b.kind === "int")
    return a.signed === b.signed ? a.bits >= b.bits : a.signed && (a.bits > b.bits || a.bits === 64);
  if (a.kind === "decimal" && b.kind === "decimal")
    return a.scale >= b.scale && a.precision - a.scale >= b.precision - b.scale;
  if ("digits" in a && "digits" in b) return a.digits >= b.digits;
  if (a.kind === "interval" && b.kind === "interval") return a.bits === b.bits || a.bits === 128;
  if (a.kind === "float" && b.kind === "float") return a.bits >= b.bits;
  if ("extent" in a && "extent" in b && a.extent.by === "size") {
    if (b.extent.by !== "size" || b.extent.size !== a.extent.size) return false;
  }
  if ("item" in a && "item" in b) {
    const pairs =
      a.kind === "map" ? [childrenOf(a.item.type), childrenOf(b.item.type)] : [[a.item], [b.item]];
    return (pairs[0] as Field[]).every((child, index) => holds(child, pairs[1]?.[index] as Field));
  }
  return childrenOf(b).every((child) =>
    childrenOf(a).some((own) => own.name === child.name && holds(own, child)),
  );
}
