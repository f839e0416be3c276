/** Warns if writing back the columns of a read would change what is stored. */
import { type Column, keysAndValues } from "../../arrow/column.js";
import { firstValues } from "../../arrow/first-values.js";
import { childrenOf, decoded, type Field, isJsonField } from "../../arrow/types.js";
import { quote } from "../../common/wording.js";
import { isString } from "../../mapping/columns.js";
import { hasPoints, type MappingHints } from "../../mapping/hints.js";
import type { Options } from "../../options/definitions.js";
import type { PointMapping } from "../../points/mapping.js";
import { describeVector } from "../../points/vector-names.js";
import { roleOf } from "../../schema/roles.js";

const STRINGS_SAMPLED = 100;

export function changedValueWarnings(options: Options, mapping: PointMapping, hints: MappingHints): string[] {
  if (!options.effect.storesRows) return [];
  const { fields, id, vectors, payload } = mapping;
  const vectorColumns = vectors
    .filter(({ model }) => !model)
    .flatMap(({ column, indexColumn }) => [column, indexColumn]);

  return fields.flatMap((field, index) => {
    const name = quote(field.name);
    const role = roleOf(field);
    const isPayload = payload.includes(index);
    const isId = id.from === "column" && id.column === index;
    const isVector = vectorColumns.includes(index);
    if (isPayload && role?.vector !== undefined && !isVector && !options.payload_fields) {
      return `Column ${name} was read from ${describeVector({ name: role.vector })}, but is stored as payload. To keep it a vector, set vectors:<name>.`;
    }
    if (isPayload && role?.role === "score" && !options.payload_fields) {
      return `Column ${name} holds the scores of a search, and is stored as a payload key. To avoid that, drop it.`;
    }
    if (role?.role === "shard_key" && new Set(options.shard_key_selector).size > 1) {
      return `Option shard_key_selector writes every row to each of its keys, whatever column ${name} says. To follow the column, leave the option out.`;
    }
    if (isPayload && role?.in_payload && (isVector || (isId && isString(field)))) {
      return `Column ${name} was read from the point's ${isId ? "id" : "vector"} as Qdrant stores it, and replaces the payload key ${name} too.`;
    }
    const source = hints.existing?.columns.get(field.name)?.source;
    const wasPayloadToo = hasPoints(hints) && source?.from !== "payload" && source?.key === field.name;
    const isLeftOut = !isPayload && (isId || isVector) && !options.payload_fields;
    if (wasPayloadToo && isLeftOut && options.on_conflict !== "update") {
      return `Column ${name} was stored in the payload too, but this load leaves it out. To keep it, list it in payload_fields.`;
    }
    if (isPayload && hasFloats(field) && hints.existing?.sample?.mixedNumberKeys.includes(field.name)) {
      return `The collection has both integers and doubles under the key ${name}. This load stores only doubles, such as 1.0 for 1.`;
    }
    return [];
  });
}

/** A JSON column that has lost its Arrow type, as happens in DuckDB, would be stored as strings. */
export function untypedJsonWarnings(
  columns: Column[],
  { payload }: PointMapping,
  { existing }: MappingHints,
): string[] {
  return payload.flatMap((index) => {
    const column = columns[index] as Column;
    const { written, sampled } = existing?.columns.get(column.field.name) ?? {};
    const asRead = written ?? sampled;
    const strings = asRead ? stringsInPlaceOfJson(column, asRead) : [];
    if (strings.length === 0 || !strings.every(isJson)) return [];
    return (
      `Column ${quote(column.field.name)} is stored as plain strings, but a read of the collection returns this ` +
      "key as JSON. If the column holds JSON, name it in json_fields."
    );
  });
}

function stringsInPlaceOfJson(column: Column, asRead: Field): Buffer[] {
  if (isJsonField(asRead)) return isJsonField(column.field) ? [] : firstValues(column, STRINGS_SAMPLED);
  const { type } = decoded(asRead);
  if (column.kind === "list" && type.kind === "list") return stringsInPlaceOfJson(column.items, type.item);
  if (column.kind === "map" && type.kind === "map")
    return stringsInPlaceOfJson(keysAndValues(column)[1], childrenOf(type.item.type)[1] as Field);
  if (column.kind !== "struct" || type.kind !== "struct") return [];
  return column.children.flatMap((child) => {
    const member = type.fields.find(({ name }) => name === child.field.name);
    return member ? stringsInPlaceOfJson(child, member) : [];
  });
}

function isJson(text: Buffer): boolean {
  try {
    JSON.parse(text.toString());
    return true;
  } catch {
    return false;
  }
}

function hasFloats(field: Field): boolean {
  const { type } = decoded(field);
  return type.kind === "float" || childrenOf(type).some(hasFloats);
}
