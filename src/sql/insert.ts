import { FLOAT64, fieldOf, jsonField, listType, plainField, TEXT } from "../arrow/fields.js";
import { extensionName, type Field } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import { counted } from "../common/wording.js";
import type { ReadColumn } from "../points/decode/columns.js";
import { vectorOptions } from "../scan/export.js";
import { findColumn, getColumn } from "../scan/lookup.js";
import { vectorType } from "../scan/own-columns.js";
import { payloadColumn, type Table } from "../scan/table.js";
import { readStoredSchema } from "../schema/stored.js";
import { openTable, optionsFor, type SqlCall } from "./call.js";
import { loadRows, STATEMENT_DEFAULTS } from "./load-rows.js";
import type { Insert } from "./parse/statement.js";

export function insertableColumns(table: Table): ReadColumn[] {
  return table.columns.filter(({ source }) => source.from !== "corrupt");
}

/** Converts values to their columns' types first, so that they are stored as a load would store them. */
export async function insertRows(
  template: Insert,
  statements: AsyncIterable<Insert[]>,
  call: SqlCall,
): Promise<number> {
  const { table } = await openTable(call, template.table);
  const columns =
    template.columns.length > 0
      ? template.columns.map((name) => columnFor(table, name))
      : insertableColumns(table);
  const fields = columns.map(inputField);
  const options = optionsFor(call, template.table, {
    ...STATEMENT_DEFAULTS,
    ...mappingOptions(columns, table),
    ...(template.ignoresConflicts && { on_conflict: "ignore" }),
  });

  function adapt(row: string[]): string[] {
    if (row.length === fields.length)
      return row.map((json, index) => asInput(json, columns[index] as ReadColumn, fields[index] as Field));
    throw invalid(`The INSERT has ${counted(row.length, "value")} for ${counted(fields.length, "column")}.`);
  }
  async function* batches() {
    let rowsBefore = 0;
    for await (const batch of statements) {
      const rows = batch.flatMap((statement) => statement.rows.map(adapt));
      yield await call.gateway.workers.run("fromRows", { fields, rows, rowsBefore }, []);
      rowsBefore += rows.length;
    }
  }
  return loadRows(options, call, fields, batches());
}

/** A table without payload columns accepts any name. Otherwise an unknown name is probably a typo. */
function columnFor(table: Table, name: string): ReadColumn {
  const hasNoPayload = !table.columns.some(({ source }) => source.from === "payload");
  const column = hasNoPayload
    ? (findColumn(table, name) ?? payloadColumn(jsonField(name)))
    : getColumn(table, name);
  if (column.source.from === "corrupt") throw invalid("The INSERT names a read-only column.");
  return column;
}

/** Ids, shard keys and vectors get wide types whatever was written before, and the load validates them. */
function inputField({ field, source, target }: ReadColumn): Field {
  const plain = { ...plainField(field), isRequired: false };
  if (source.from === "id") return plain.type.kind === "binary" ? plain : fieldOf(field.name, TEXT);
  if (source.from === "shard_key") return jsonField(field.name);
  if (source.from !== "vector" || !target || source.part) return plain;
  const row = listType(FLOAT64);
  return fieldOf(
    field.name,
    target.kind === "sparse" ? vectorType(target) : target.kind === "multi" ? listType(row) : row,
  );
}

function asInput(json: string, { source }: ReadColumn, field: Field): string {
  const { kind } = field.type;
  // Quoting a number preserves all its digits.
  if (/^[-\d]/.test(json) && (source.from === "id" || kind === "decimal")) return JSON.stringify(json);
  const isNested = ["list", "map", "struct"].includes(kind) && !extensionName(field);
  return isNested && json.startsWith('"') ? JSON.parse(json) : json;
}

function mappingOptions(columns: ReadColumn[], table: Table): Record<string, unknown> {
  const stored = readStoredSchema(table.collection);
  const named = (isWanted: (column: ReadColumn) => unknown) =>
    columns.filter(isWanted).map(({ field }) => field.name);
  const payload = named(
    ({ field, source }) =>
      source.from === "payload" || (source.from === "shard_key" && stored?.payload.includes(field.name)),
  );
  const hashed = stored?.hash_ids && payload.find((name) => name === stored.id);
  const [id = hashed || null] = named(({ source }) => source.from === "id");
  const [key] = named(({ source }) => source.from === "shard_key");

  const vectors = columns.flatMap(({ field, source }) =>
    source.from === "vector" ? [{ ...source, column: field.name }] : [],
  );
  const texts = (stored?.vectors ?? []).filter(
    ({ name, model, column }) =>
      model && payload.includes(column) && !vectors.some((each) => each.name === name),
  );
  return {
    id_field: id,
    hash_ids: id === hashed,
    wrap_negative_ids: stored?.wrap_negative_ids ?? null,
    payload_fields: payload,
    ...(key !== undefined && { shard_key_field: key, shard_key_selector: null }),
    ...vectorOptions(vectors),
    ...Object.fromEntries(texts.map(({ name, column }) => [`text:${name}`, column])),
    text_model: texts[0]?.model ?? null,
  };
}
