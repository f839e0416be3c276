/** A collection as a table: the columns that were written, and then whatever else its points hold. */
import { FLOAT32, fieldOf, TEXT, withSpellableTypes } from "../arrow/fields.js";
import { decoded, type Field } from "../arrow/types.js";
import { invalid } from "../errors.js";
import type { Workers } from "../gateway/workers.js";
import type { Options } from "../options/definitions.js";
import type { ReadColumn, Source } from "../points/decode/columns.js";
import { canTake } from "../points/decode/vectors.js";
import type { VectorTarget } from "../points/mapping.js";
import { vectorShape } from "../points/vectors/shapes.js";
import { listAliases } from "../qdrant/aliases.js";
import type { Client } from "../qdrant/client.js";
import { type Collection, findCollection, isShardedByKey, noSuchCollection } from "../qdrant/collections.js";
import { describeShardKey, type ShardKey } from "../qdrant/shard-keys.js";
import { readStoredSchema, type StoredSchema } from "../schema/stored.js";
import { vectorTargets } from "../schema/targets.js";
import { quote } from "../wording.js";
import { idField, shardKeyField, vectorType } from "./own-columns.js";
import { samplePayloads } from "./sample.js";

const CORRUPT_RECORD = "_corrupt_record";
const NOTHING_STORED: StoredSchema = { fields: [], vectors: [], payload: [] };

export interface Table {
  /** Under its own name, so that all partitions read one collection though an alias moves on. */
  collection: Collection;
  /** Those to read, if it is sharded by key. */
  keys: ShardKey[] | undefined;
  columns: ReadColumn[];
  /** They are read only when asked for by name. */
  hidden: ReadColumn[];
  /** Among the columns only for a search. */
  score: ReadColumn;
}

export async function describeTable(client: Client, options: Options, workers: Workers): Promise<Table> {
  const name = options.collection_name;
  const collection = await findCollection(client, (await listAliases(client)).get(name) ?? name);
  if (!collection) throw noSuchCollection(name);
  const keys = keysToRead(collection, options);
  const subject = { client, collection, keys: options.shard_key_selector ?? [] };
  const stored = readStoredSchema(collection) ?? NOTHING_STORED;
  const written = (column: string | undefined) => stored.fields.find((field) => field.name === column);
  // A hash cannot be undone, so that column comes from the payload.
  const writtenId =
    stored.hash_ids && stored.payload.includes(stored.id ?? "") ? undefined : written(stored.id);

  const [sample, { field: id, wraps }] = await Promise.all([
    samplePayloads(subject, options.sample_size, workers),
    idField(subject, writtenId, stored.wrap_negative_ids),
  ]);
  const idSource: Source = { from: "id", wraps };
  const key = keys && own(shardKeyField(keys, written(stored.shard_key)), { from: "shard_key" });
  const targets = vectorTargets(collection);

  function asColumn(field: Field): ReadColumn[] {
    if (field === writtenId) return [own(withSpellableTypes(id), idSource)];
    if (key && field.name === stored.shard_key) return [key];
    return writtenColumn({ ...withSpellableTypes(field), isRequired: false }, stored, targets);
  }
  const asWritten = stored.fields.flatMap(asColumn).map((column) => {
    const { field, source } = column;
    return stored.payload.includes(field.name)
      ? { ...column, source: { ...source, key: field.name } }
      : column;
  });
  const isWritten = (column: string) => asWritten.some(({ field }) => field.name === column);
  const sampled = sample.fields.filter((field) => !isWritten(field.name)).map(payloadColumn);

  // A payload key keeps its name, and a point's own part makes way.
  const names = new Set([...asWritten, ...sampled].map(({ field }) => field.name));
  function place(column: ReadColumn): ReadColumn {
    let free = column.field.name;
    while (names.has(free)) free = `_${free}`;
    names.add(free);
    return { ...column, field: { ...column.field, name: free } };
  }
  const first = writtenId ? [] : [place(own(id, idSource))];
  const last = [
    ...targets.filter((target) => !asWritten.some((column) => column.target === target)).map(vectorColumn),
    ...(key && !written(stored.shard_key) ? [key] : []),
  ].map(place);

  const score = place(own(fieldOf("score", FLOAT32), { from: "score" }));
  const corrupt = corruptColumn(options, names);
  const isInferred = stored === NOTHING_STORED || sampled.length > 0;
  const mayMiss = isInferred && !sample.isExact && options.parse_mode === "permissive";
  const shown = [
    ...(options.query ? [score] : []),
    ...(mayMiss || options.corrupt_record_column !== undefined ? [corrupt] : []),
  ];
  return {
    collection,
    keys,
    columns: [...first, ...asWritten, ...sampled, ...last, ...shown],
    hidden: [own({ ...id, name: "_id" }, idSource), corrupt, ...targets.map(vectorColumn)],
    score,
  };
}

export function payloadColumn(field: Field): ReadColumn {
  return own(field, { from: "payload", key: field.name });
}

function own(field: Field, source: Source): ReadColumn {
  return { field, source };
}

function vectorColumn(target: VectorTarget): ReadColumn {
  const field = fieldOf(target.name || "vector", vectorType(target));
  return { field, source: { from: "vector", name: target.name }, target };
}

function writtenColumn(field: Field, stored: StoredSchema, targets: VectorTarget[]): ReadColumn[] {
  const feed = stored.vectors.find(
    ({ column, index_column, model }) => !model && [column, index_column].includes(field.name),
  );
  const target = targets.find(({ name }) => name === feed?.name);
  if (!feed || !target) return stored.payload.includes(field.name) ? [payloadColumn(field)] : [];

  const part =
    feed.index_column === undefined ? undefined : field.name === feed.column ? "values" : "indices";
  const shape = vectorShape(field);
  const isOfIntegers = shape && "element" in shape && decoded(shape.element).type.kind === "int";
  // Qdrant has scaled such a vector, so its numbers are whole no more.
  const isOutgrown = isOfIntegers && "storedAs" in target && target.storedAs === "direction";
  const fitting =
    canTake(field, target, part) && !isOutgrown ? field : fieldOf(field.name, vectorType(target, part));
  return [{ field: fitting, source: { from: "vector", name: target.name, part }, target }];
}

function corruptColumn({ corrupt_record_column: chosen }: Options, names: Set<string>): ReadColumn {
  if (chosen !== undefined && names.has(chosen)) {
    throw invalid(
      `Option corrupt_record_column: there is a column ${quote(chosen)} already. Choose another name.`,
    );
  }
  let name = chosen ?? CORRUPT_RECORD;
  while (names.has(name)) name = `_${name}`;
  return own(fieldOf(name, TEXT), { from: "corrupt" });
}

function keysToRead(
  collection: Collection,
  { shard_key_selector: chosen = [] }: Options,
): ShardKey[] | undefined {
  const name = quote(collection.name);
  if (!isShardedByKey(collection)) {
    if (chosen.length === 0) return undefined;
    throw invalid(`Option shard_key_selector: the collection ${name} has no shard keys. Remove the option.`);
  }
  const known = collection.shardKeys && [...collection.shardKeys.keys()];
  const missing = known && chosen.find((key) => !known.includes(key));
  if (missing !== undefined) {
    throw invalid(
      `Option shard_key_selector: the collection ${name} lacks the key ${describeShardKey(missing)}.`,
    );
  }
  if (chosen.length > 0) return [...new Set(chosen)];
  if (known) return known;
  throw invalid(`This key may not list the shard keys of ${name}. Name them in shard_key_selector.`);
}
