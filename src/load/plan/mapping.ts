import { decoded, describeType, type Field } from "../../arrow/types.js";
import { invalid } from "../../errors.js";
import type { Options } from "../../options/definitions.js";
import { canHoldIds } from "../../points/ids/from-column.js";
import type { IdMapping, PointMapping, VectorMapping, VectorTarget } from "../../points/mapping.js";
import { repeatedName, whyNotStorable } from "../../points/payload/storable.js";
import { canHoldShardKeys } from "../../points/shard-key.js";
import { quote } from "../../wording.js";
import { inferFeeds } from "./auto-map.js";
import { findColumn, type SchemaColumn, schemaColumns } from "./columns.js";
import { type Feed, feedsFromOptions } from "./feeds.js";
import { mapVectors } from "./vectors.js";

export function planMapping(options: Options, fields: Field[], targets: VectorTarget[]): PointMapping {
  const all = schemaColumns(fields);
  const jsonColumn = findJsonColumn(options, all);
  const columns = all.filter((column) => column !== jsonColumn);
  const idColumn = findIdColumn(options, columns);
  const isDelete = options.operation === "delete";
  if (!idColumn && (isDelete || options.on_conflict === "update")) {
    const origin = isDelete ? "operation=delete" : "on_conflict=update";
    throw invalid(`Option ${origin} finds points by id, but the data has none. Set id_field.`);
  }

  const others = columns.filter((column) => column !== idColumn);
  const vectors = isDelete ? [] : mapVectors(chooseFeeds(options, others, targets), columns, targets);
  const payload = isDelete ? [] : payloadColumns(options, columns, idColumn, vectors);
  checkPayload(payload);
  return {
    fields: options.qdrant_spark_compat ? withUnsignedIndices(fields, vectors) : fields,
    id: mapIds(options, idColumn),
    shardKey: findShardKeyColumn(options, columns)?.index,
    vectors,
    payload: payload.map(({ index }) => index),
    payloadJson: isDelete ? undefined : jsonColumn?.index,
    omitNullFields: options.ignore_null_fields,
  };
}

function findIdColumn(options: Options, columns: SchemaColumn[]): SchemaColumn | undefined {
  const isInferred = options.id_field === undefined;
  if (isInferred && !(options.auto_map && columns.some(({ name }) => name === "id"))) return undefined;
  const origin = isInferred ? "auto_map" : "Option id_field";
  const column = findColumn(columns, options.id_field ?? "id", origin);
  if (canHoldIds(column)) return column;
  throw invalid(
    `${origin}: column ${quote(column.name)} is ${describeType(column)}, expected integers, decimals, text or ` +
      "UUIDs as ids. Cast it, or set id_field to another column.",
  );
}

function findShardKeyColumn(options: Options, columns: SchemaColumn[]): SchemaColumn | undefined {
  if (options.shard_key_field === undefined) return undefined;
  const column = findColumn(columns, options.shard_key_field, "Option shard_key_field");
  if (canHoldShardKeys(column)) return column;
  throw invalid(
    `Option shard_key_field: column ${quote(column.name)} is ${describeType(column)}, expected text or integers. Cast it.`,
  );
}

function findJsonColumn(options: Options, columns: SchemaColumn[]): SchemaColumn | undefined {
  if (options.payload_json_field === undefined) return undefined;
  const column = findColumn(columns, options.payload_json_field, "Option payload_json_field");
  if (["text", "null"].includes(decoded(column).type.kind)) return column;
  throw invalid(
    `Option payload_json_field: column ${quote(column.name)} is ${describeType(column)}, expected JSON text.`,
  );
}

/** Text feeds go beside an embedding, so they leave `auto_map` the other vectors to fill. */
function chooseFeeds(options: Options, columns: SchemaColumn[], targets: VectorTarget[]): Feed[] {
  const named = feedsFromOptions(options, targets);
  if (!options.auto_map || named.some(({ model }) => model === undefined)) return named;
  const unfed = targets.filter(({ name }) => !named.some(({ vector }) => vector === name));
  const spare = columns.filter(({ name }) => !named.some(({ column }) => column === name));
  return [...named, ...inferFeeds(spare, unfed, options)];
}

function mapIds(options: Options, column: SchemaColumn | undefined): IdMapping {
  if (column) {
    return {
      from: "column",
      column: column.index,
      hashText: options.hash_ids,
      wrapNegative: options.wrap_negative_ids,
    };
  }
  return options.id_seed === undefined ? { from: "random" } : { from: "content", seed: options.id_seed };
}

function payloadColumns(
  options: Options,
  columns: SchemaColumn[],
  idColumn: SchemaColumn | undefined,
  vectors: VectorMapping[],
): SchemaColumn[] {
  // Text cannot be had back from its vector, so it stays.
  const fed = new Set(
    vectors.flatMap(({ column, indexColumn, model }) => (model ? [] : [column, indexColumn])),
  );
  const isSpare = (column: SchemaColumn) => column !== idColumn && !fed.has(column.index);
  const chosen =
    options.payload_fields?.map((name) => findColumn(columns, name, "Option payload_fields")) ??
    columns.filter(isSpare);

  // A hash cannot be undone, so the text would otherwise be lost.
  const isHashed = idColumn && options.hash_ids && decoded(idColumn).type.kind === "text";
  return [...new Set(isHashed ? [idColumn, ...chosen] : chosen)];
}

function checkPayload(columns: SchemaColumn[]): void {
  const repeated = repeatedName(columns);
  if (repeated !== undefined) {
    throw invalid(
      `The data has two columns named ${quote(repeated)}, which no JSON object can hold. Rename one.`,
    );
  }
  for (const column of columns) {
    const problem = whyNotStorable(column);
    if (problem) {
      throw invalid(
        `Column ${quote(column.name)} ${problem}. Reshape it, or leave it out with payload_fields.`,
      );
    }
  }
}

/** Spark has no unsigned integers, so qdrant-spark took a negative int for the upper half of the indices. */
function withUnsignedIndices(fields: Field[], vectors: VectorMapping[]): Field[] {
  return fields.map((field, index) => {
    const { type } = field;
    if (type.kind !== "list" || !vectors.some(({ indexColumn }) => indexColumn === index)) return field;
    const { item } = type;
    if (item.type.kind !== "int" || item.type.bits !== 32) return field;
    return { ...field, type: { ...type, item: { ...item, type: { ...item.type, signed: false } } } };
  });
}
