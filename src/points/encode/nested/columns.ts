/** Opens the columns that `mapping/nested-columns.ts` has planned. They are views, so no Arrow value is copied. */
import { isUtf8 } from "node:buffer";
import { openBatch } from "../../../arrow/batch.js";
import {
  type BytesColumn,
  type Column,
  childNamed,
  forRows,
  keysAndValues,
  type ListColumn,
  type RowFunction,
} from "../../../arrow/column.js";
import type { Dictionaries } from "../../../arrow/dictionaries.js";
import type { Batch } from "../../../arrow/message.js";
import { childrenOf, decoded, type Field, isJsonField } from "../../../arrow/types.js";
import { MAX_POINT_BYTES } from "../../../common/limits.js";
import type { PathStep } from "../../../common/path.js";
import { jsonAt, parseJsonString, withoutJsonKey } from "./json.js";

const MISSING = -1;
/** Longer JSON is not searched. It may be a few times as long as the point that it becomes. */
const MAX_JSON_BYTES = 4 * MAX_POINT_BYTES;

/** Like `openBatch`, for the fields of a mapping. */
export function openColumns(fields: Field[], batch: Batch, dictionaries: Dictionaries): Column[] {
  const sent = openBatch(sentFields(fields), batch, dictionaries);
  return fields.map((field, index) => {
    const { nestedIn, reduced } = field;
    if (nestedIn) return valuesAt(sent[nestedIn.root] as Column, nestedIn.steps, field);
    const column = sent[index] as Column;
    return reduced ? withoutKeys(column, reduced.paths, field) : column;
  });
}

/** The fields as the stream has them. */
export function sentFields(fields: Field[]): Field[] {
  return fields.flatMap((field) => (field.nestedIn ? [] : [field.reduced?.from ?? field]));
}

/** A row is null if anything on the path is null or missing. */
function valuesAt(column: Column, steps: PathStep[], field: Field): Column {
  const [step, ...rest] = steps;
  if (step === undefined || column.kind === "null") return { ...column, field };
  if (column.kind === "indirect")
    return { ...column, field, load: (target) => valuesAt(column.load(target), steps, field) };
  if (column.kind === "text") {
    const keepsJson = isJsonField(field);
    return editJson(column, field, undefined, (json) => {
      const value = jsonAt(json, steps) ?? "null";
      return value === "null" ? undefined : keepsJson ? value : (parseJsonString(value) ?? value);
    });
  }
  const [inner, rowOf] =
    column.kind === "struct"
      ? [childNamed(column, String(step)), (row: number) => row]
      : findEntry(column as ListColumn, step);
  const targets = [valuesAt(inner, rest, field), nulls(field)];
  return {
    kind: "indirect",
    field,
    length: column.length,
    validity: column.validity,
    targetOf: (row) => (rowOf(row) === MISSING ? 1 : 0),
    rowIn: (_, row) => rowOf(row),
    load: (target) => targets[target] as Column,
  };
}

/** Returns a list's items or a map's values, and which of them a row has at the step. */
function findEntry(column: ListColumn, step: PathStep): [Column, RowFunction<number>] {
  const { start, end } = column;
  if (typeof step === "number")
    return [column.items, (row) => (start(row) + step < end(row) ? start(row) + step : MISSING)];

  const [keys, values] = keysAndValues(column);
  const wanted = Buffer.from(step);
  const isWanted = forRows(
    keys,
    (strings) => (index) => wanted.equals(bytesAt(strings as BytesColumn, index)),
    () => false,
  );
  function rowOf(row: number): number {
    for (let index = start(row), last = end(row); index < last; index++) if (isWanted(index)) return index;
    return MISSING;
  }
  return [values, rowOf];
}

/** `field` lacks those members of structs already. Keys in JSON are removed row by row. */
function withoutKeys(column: Column, paths: PathStep[][], field: Field): Column {
  if (paths.every(({ length }) => length === 0)) return column;
  const below = (isOnPath: (step: PathStep | undefined) => boolean) =>
    paths.filter(([step]) => isOnPath(step)).map((path) => path.slice(1));
  const members = childrenOf(decoded(field).type);
  switch (column.kind) {
    case "indirect":
      return { ...column, field, load: (target) => withoutKeys(column.load(target), paths, field) };
    case "text":
      return editJson(column, column.field, column, (json) => paths.reduce(withoutJsonKey, json));
    case "list": {
      const inItems = below((step) => typeof step === "number");
      return { ...column, field, items: withoutKeys(column.items, inItems, members[0] as Field) };
    }
    case "struct": {
      const children = members.map((member) => {
        const inMember = below((step) => step === member.name);
        return withoutKeys(childNamed(column, member.name), inMember, member);
      });
      return { ...column, field, children };
    }
    default:
      return column;
  }
}

/**
 * Each row is edited when it is read, because a large batch is opened once for each part that is encoded. A row
 * that cannot be read as text is taken from `fallback`, or is null.
 */
function editJson(
  column: BytesColumn,
  field: Field,
  fallback: Column | undefined,
  edit: (json: string) => string | undefined,
): Column {
  function load(row: number): Column {
    const json = bytesAt(column, row);
    if (json.length > MAX_JSON_BYTES || !isUtf8(json)) return fallback ?? nulls(field);
    const edited = edit(json.toString());
    if (edited === undefined) return nulls(field);
    const bytes = Buffer.from(edited);
    const spans = { start: () => 0, end: () => bytes.length };
    return { kind: "text", field, length: column.length, validity: undefined, bytes, ...spans };
  }
  const { length, validity } = column;
  return { kind: "indirect", field, length, validity, targetOf: (row) => row, rowIn: (row) => row, load };
}

function bytesAt({ bytes, start, end }: BytesColumn, row: number): Buffer {
  return bytes.subarray(start(row), end(row));
}

function nulls(field: Field): Column {
  return { kind: "null", field, length: 1, validity: undefined };
}
