/** Applies a user's schema to a read. Its fields are mapped to parts of a point as they are in a load. */
import { describeType, type Field } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import { quote } from "../common/wording.js";
import { inferBindings } from "../mapping/auto-map.js";
import { schemaColumns } from "../mapping/columns.js";
import { bindingsFromOptions, type VectorBinding } from "../mapping/vector-bindings.js";
import type { Options } from "../options/definitions.js";
import type { ReadColumn } from "../points/decode/columns.js";
import { canReadVector, type Part } from "../points/decode/vectors.js";
import { describeVector } from "../points/vector-names.js";
import { vectorTargets } from "../schema/targets.js";
import { findColumn } from "./lookup.js";
import { payloadColumn, type Table } from "./table.js";

/** A field replaces the table's column of the same name. Other fields are mapped as a load would map them. */
export function withSchema(table: Table, fields: Field[], options: Options, isDeclared: boolean): Table {
  const findExactColumn = (name: string) => {
    const column = findColumn(table, name);
    return column?.field.name === name ? column : undefined;
  };
  const named = columnsNamedByOptions(table, fields, options);
  const matched = fields.map((field) => named.get(field.name) ?? findExactColumn(field.name));
  const guessed = guessVectorColumns(table, fields, matched, options);
  const columns = fields.map((field, index) => {
    const column = retyped(matched[index] ?? guessed.get(field.name) ?? payloadColumn(field), field);
    return column.source.from === "payload"
      ? { ...column, source: { ...column.source, isDeclared } }
      : column;
  });
  const corrupt = table.hidden.filter(
    ({ field }) =>
      field.name === options.corrupt_record_column && !fields.some(({ name }) => name === field.name),
  );
  return { ...table, columns: [...columns, ...corrupt], hidden: [...table.columns, ...table.hidden] };
}

/** A Spark view shares its options between reads and writes, so mapping options apply to reads too. */
function columnsNamedByOptions(table: Table, fields: Field[], options: Options): Map<string, ReadColumn> {
  const bindings = bindingsFromOptions(options, vectorTargets(table.collection)).filter(
    ({ model }) => !model,
  );
  const named = vectorColumns(table, fields, bindings);
  // With hash_ids, the id column's original strings are read from the payload.
  const isHashed = (name: string) => options.hash_ids || table.hashedIdColumn === name;
  for (const [name, from] of [
    [options.id_field, "id"],
    [options.shard_key_field, "shard_key"],
  ] as const) {
    const column =
      table.columns.find(({ source }) => source.from === from) ??
      table.hidden.find(({ source }) => source.from === from);
    if (name === undefined || !column || (from === "id" && isHashed(name))) continue;
    const key = findColumn(table, name)?.source.key === name ? name : undefined;
    named.set(name, { ...column, source: { ...column.source, key } as ReadColumn["source"] });
  }
  return named;
}

function guessVectorColumns(
  table: Table,
  fields: Field[],
  matched: (ReadColumn | undefined)[],
  options: Options,
): Map<string, ReadColumn> {
  const unread = vectorTargets(table.collection).filter(
    ({ name }) => !matched.some((column) => column?.target?.name === name),
  );
  const unmatched = schemaColumns(fields).filter(
    ({ name, index }) => !matched[index] && !table.rarePayloadKeys.includes(name),
  );
  // As in a load: once a vector is mapped and the default one is not left over, others match only by name.
  const guessesByType =
    unread.some(({ name }) => name === (options.vector_name ?? "")) ||
    !matched.some((column) => column?.target);
  if (!options.auto_map || unread.length === 0) return new Map();
  const candidates = guessesByType
    ? unmatched
    : unmatched.filter(({ name }) =>
        unread.some((target) => target.name.toLowerCase() === name.toLowerCase()),
      );
  return vectorColumns(table, fields, inferBindings(candidates, unread, options, {}));
}

function vectorColumns(table: Table, fields: Field[], bindings: VectorBinding[]): Map<string, ReadColumn> {
  const targets = vectorTargets(table.collection);
  const columns = new Map<string, ReadColumn>();
  for (const { vector, column, indexColumn } of bindings) {
    const target = targets.find(({ name }) => name === vector);
    const add = (name: string, part: Part | undefined) => {
      const field = fields.find((each) => each.name === name);
      if (field && target)
        columns.set(name, { field, target, source: { from: "vector", name: vector, part } });
    };
    add(column, indexColumn === undefined ? undefined : "values");
    if (indexColumn !== undefined) add(indexColumn, "indices");
  }
  return columns;
}

function retyped(column: ReadColumn, field: Field): ReadColumn {
  const { source, target } = column;
  const refuse = (what: string) =>
    invalid(
      `Option schema: column ${quote(field.name)} is ${describeType(field)}, which cannot hold ${what}.`,
    );
  if (source.from === "vector" && target && !canReadVector(field, target, source.part))
    throw refuse(describeVector(target));
  if (source.from === "corrupt" && field.type.kind !== "text") throw refuse("a payload's JSON text");
  return { ...column, field: source.from === "corrupt" ? { ...field, isRequired: false } : field };
}
