import { decoded, describeType, type Field } from "../../arrow/types.js";
import { invalid } from "../../common/errors.js";
import { quote } from "../../common/wording.js";
import { inferBindings } from "../../mapping/auto-map.js";
import { findColumn, type SchemaColumn, schemaColumns } from "../../mapping/columns.js";
import type { MappingHints } from "../../mapping/hints.js";
import { chooseIds } from "../../mapping/id-column.js";
import { bindingsFromOptions, type VectorBinding } from "../../mapping/vector-bindings.js";
import type { Options } from "../../options/definitions.js";
import { canHoldShardKeys } from "../../points/encode/shard-key.js";
import type { PointMapping, VectorMapping, VectorTarget } from "../../points/mapping.js";
import { isShardedByKey } from "../../qdrant/collections.js";
import { roleOf } from "../../schema/roles.js";
import { findKeysColumn, payloadColumns, withJsonTypes } from "./payload.js";
import { mapVectors } from "./vectors.js";

/** `warn` is told of each doubt about the choice of ids. */
export function planMapping(
  options: Options,
  given: Field[],
  targets: VectorTarget[],
  hints: MappingHints = {},
  warn: (warning: string) => void = () => {},
): PointMapping {
  const fields = withJsonTypes(given, options);
  const all = schemaColumns(fields);
  const payloadJson = findKeysColumn(options, all, hints);
  const columns = all.filter(({ index }) => index !== payloadJson?.column);
  const { ids, column: idColumn, redundant, warnings } = chooseIds(options, columns, hints);
  for (const warning of warnings) warn(warning);
  const isDelete = options.operation === "delete";
  if (!idColumn && (isDelete || options.on_conflict === "update")) {
    const origin = isDelete ? "operation=delete" : "on_conflict=update";
    throw invalid(`Option ${origin} finds points by id, but the data has none. Set id_field.`);
  }
  const keyColumn = findShardKeyColumn(options, columns, hints);
  const common = { id: ids, shardKey: keyColumn?.index, omitNullFields: options.ignore_null_fields };
  if (isDelete) return { ...common, fields, vectors: [], payload: [] };

  const others = columns.filter((column) => column !== idColumn);
  const vectors = mapVectors(chooseBindings(options, others, targets, hints), columns, targets);
  const ownParts = new Set([
    idColumn?.index,
    redundant?.index,
    keyReadBack(options, columns, keyColumn, hints)?.index,
    // Text cannot be had back from its vector, so it stays.
    ...vectors.flatMap(({ column, indexColumn, model }) => (model ? [] : [column, indexColumn])),
  ]);
  const isHashed =
    ids.from === "column" && ids.hashText && decoded(fields[ids.column] as Field).type.kind === "text";
  return {
    ...common,
    fields: options.qdrant_spark_compat ? withUnsignedIndices(fields, vectors) : fields,
    vectors,
    payload: payloadColumns(options, columns, ownParts, isHashed ? idColumn : undefined).map(
      ({ index }) => index,
    ),
    payloadJson,
  };
}

function findShardKeyColumn(
  options: Options,
  columns: SchemaColumn[],
  { existing }: MappingHints,
): SchemaColumn | undefined {
  if (options.shard_key_field === undefined) {
    const needsKeys = existing && isShardedByKey(existing.collection) && !options.shard_key_selector?.length;
    if (!needsKeys || !options.auto_map) return undefined;
    const candidates = columns.filter(canHoldShardKeys);
    return (
      candidates.find((column) => roleOf(column)?.role === "shard_key") ??
      candidates.find(
        (column) => !roleOf(column) && existing.columns.get(column.name)?.source.from === "shard_key",
      )
    );
  }
  const column = findColumn(columns, options.shard_key_field, "Option shard_key_field");
  if (canHoldShardKeys(column)) return column;
  throw invalid(
    `Option shard_key_field: column ${quote(column.name)} is ${describeType(column)}, expected text or integers. Cast it.`,
  );
}

/** A column of shard keys stays in the payload, unless it is only there because a read added it. */
function keyReadBack(
  options: Options,
  columns: SchemaColumn[],
  keyColumn: SchemaColumn | undefined,
  { existing }: MappingHints,
): SchemaColumn | undefined {
  const noted = columns.find((column) => roleOf(column)?.role === "shard_key");
  if (noted) return keyColumn === noted || options.shard_key_selector?.length ? noted : undefined;
  const isPayloadToo = keyColumn && existing?.columns.get(keyColumn.name)?.source.key !== undefined;
  return options.shard_key_field === undefined && !isPayloadToo ? keyColumn : undefined;
}

/** Text feeds go beside an embedding, so they leave `auto_map` the other vectors to fill. */
function chooseBindings(
  options: Options,
  columns: SchemaColumn[],
  targets: VectorTarget[],
  hints: MappingHints,
): VectorBinding[] {
  const named = bindingsFromOptions(options, targets);
  if (!options.auto_map || named.some(({ model }) => model === undefined)) return named;
  const unfed = targets.filter(({ name }) => !named.some(({ vector }) => vector === name));
  const spare = columns.filter(({ name }) => !named.some(({ column }) => column === name));
  return [...named, ...inferBindings(spare, unfed, options, hints)];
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
