/** A read with a schema of the user's. Its fields find their parts of a point by the rules of a load. */
import { describeType, type Field } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import { quote } from "../common/wording.js";
import { inferBindings } from "../mapping/auto-map.js";
import { schemaColumns } from "../mapping/columns.js";
import { bindingsFromOptions, type VectorBinding } from "../mapping/vector-bindings.js";
import type { Options } from "../options/definitions.js";
import type { ReadColumn } from "../points/decode/columns.js";
import { canTake } from "../points/decode/vectors.js";
import { describeVector } from "../points/vector-names.js";
import { vectorTargets } from "../schema/targets.js";
import { findColumn } from "./lookup.js";
import { payloadColumn, type Table } from "./table.js";

/** A field takes the place of the column of its name. Any other is what a load would make of it. */
export function withSchema(table: Table, fields: Field[], options: Options, isDeclared: boolean): Table {
  const naturalOf = (name: string) => {
    const column = findColumn(table, name);
    return column?.field.name === name ? column : undefined;
  };
  const named = columnsNamedByOptions(table, fields, options);
  const matched = fields.map((field) => named.get(field.name) ?? naturalOf(field.name));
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

/** A Spark view has one set of options for reading and writing, so those that map columns count in both. */
function columnsNamedByOptions(table: Table, fields: Field[], options: Options): Map<string, ReadColumn> {
  const bindings = bindingsFromOptions(options, vectorTargets(table.collection)).filter(
    ({ model }) => !model,
  );
  const named = vectorColumns(table, fields, bindings);
  // With hash_ids, the id column's text is in the payload.
  const isHashed = (name: string) => options.hash_ids || table.hashedIdColumn === name;
  for (const [name, from] of [
    [options.id_field, "id"],
    [options.shard_key_field, "shard_key"],
  ] as const) {
    const own =
      table.columns.find(({ source }) => source.from === from) ??
      table.hidden.find(({ source }) => source.from === from);
    if (name === undefined || !own || (from === "id" && isHashed(name))) continue;
    const key = findColumn(table, name)?.source.key === name ? name : undefined;
    named.set(name, { ...own, source: { ...own.source, key } as ReadColumn["source"] });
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
  // Once a column holds a vector, a load does not insist that every embedding feeds one.
  const insists =
    unread.some(({ name }) => name === (options.vector_name ?? "")) ||
    !matched.some((column) => column?.target);
  if (!options.auto_map || unread.length === 0) return new Map();
  const candidates = insists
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
    const parts =
      indexColumn === undefined
        ? ([[column, undefined]] as const)
        : ([
            [column, "values"],
            [indexColumn, "indices"],
          ] as const);
    for (const [name, part] of parts) {
      const field = fields.find((each) => each.name === name);
      if (field && target)
        columns.set(name, { field, target, source: { from: "vector", name: vector, part } });
    }
  }
  return columns;
}

function retyped(column: ReadColumn, field: Field): ReadColumn {
  const { source, target } = column;
  const refuse = (what: string) =>
    invalid(
      `Option schema: column ${quote(field.name)} is ${describeType(field)}, which cannot hold ${what}.`,
    );
  if (source.from === "vector" && target && !canTake(field, target, source.part))
    throw refuse(describeVector(target));
  if (source.from === "corrupt" && field.type.kind !== "text") throw refuse("a payload's JSON text");
  return { ...column, field: source.from === "corrupt" ? { ...field, isRequired: false } : field };
}
