/** A collection as a table: the columns that were written, and then whatever else its points hold. */
import { FLOAT32, fieldOf, TEXT, withSpellableTypes } from "../arrow/fields.js";
import { decoded, type Field } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import { quote } from "../common/wording.js";
import type { Workers } from "../gateway/workers.js";
import { type CollectionColumn, claimName, collectionColumns } from "../mapping/collection-columns.js";
import { isNamedLikeVector } from "../mapping/vector-lookalikes.js";
import type { Options } from "../options/definitions.js";
import type { ReadColumn, Source } from "../points/decode/columns.js";
import { canTake, type Part } from "../points/decode/vectors.js";
import type { VectorTarget } from "../points/mapping.js";
import { isEmbedding, vectorShape } from "../points/vector-shapes.js";
import { listAliases } from "../qdrant/aliases.js";
import type { Client } from "../qdrant/client.js";
import { type Collection, findCollection, isShardedByKey, noSuchCollection } from "../qdrant/collections.js";
import { describeShardKey, type ShardKey } from "../qdrant/shard-keys.js";
import { requireSupportedQdrant } from "../qdrant/version.js";
import { hashedIdColumn, readStoredSchema } from "../schema/stored.js";
import { vectorTargets } from "../schema/targets.js";
import { idField, shardKeyField, vectorType } from "./own-columns.js";
import { hasPayloadKey, type SampleSource, samplePayloads } from "./sample.js";
import { readGivenSchema } from "./schema-option.js";

const CORRUPT_RECORD = "_corrupt_record";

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
  /** The payload key whose text the ids were hashed from. */
  hashedIdColumn: string | undefined;
  /** Fields of the option `schema` that could pass for a vector, but are payload keys that the sample missed. */
  rarePayloadKeys: string[];
}

export async function describeTable(client: Client, options: Options, workers: Workers): Promise<Table> {
  const name = options.collection_name;
  const [collection] = await Promise.all([resolveCollection(client, name), requireSupportedQdrant(client)]);
  if (!collection) throw noSuchCollection(name);
  const keys = keysToRead(collection, options);
  const sampleSource = { client, collection, keys: options.shard_key_selector ?? [] };
  const stored = readStoredSchema(collection);
  const hashed = hashedIdColumn(stored);
  const writtenId = stored?.fields.find((field) => field.name === stored.id && field.name !== hashed);

  const [sample, { field: id, wraps }] = await Promise.all([
    samplePayloads(sampleSource, options.sample_size, workers),
    idField(sampleSource, writtenId, stored?.wrap_negative_ids),
  ]);
  const targets = vectorTargets(collection);

  function typed({ name, source, written, sampled }: CollectionColumn): ReadColumn {
    if (source.from === "id") return own({ ...withSpellableTypes(id), name }, { ...source, wraps });
    if (source.from === "shard_key") return own({ ...shardKeyField(keys ?? [], written), name }, source);
    const asWritten = written && { ...withSpellableTypes(written), isRequired: false };
    if (source.from !== "vector") return own((asWritten ?? sampled) as Field, source);
    const target = targets.find((each) => each.name === source.name) as VectorTarget;
    const fits = asWritten && holdsVector(asWritten, target, source.part);
    return { field: fits ? asWritten : fieldOf(name, vectorType(target, source.part)), source, target };
  }
  const named = collectionColumns(collection, stored, sample.fields);
  const names = new Set(named.map(({ name }) => name));
  const score = own(fieldOf(claimName("score", names), FLOAT32), { from: "score" });
  const corrupt = corruptColumn(options, names);
  const isInferred = !stored || named.some(({ sampled }) => sampled);
  const mayMiss =
    ((isInferred && !sample.isExact) || stored?.has_corrupt_records) && options.parse_mode === "permissive";
  const shown = [
    ...(options.query ? [score] : []),
    ...(mayMiss || options.corrupt_record_column !== undefined ? [corrupt] : []),
  ];
  return {
    collection,
    keys,
    columns: [...named.map(typed), ...shown],
    hidden: [own({ ...id, name: "_id" }, { from: "id", wraps }), corrupt, ...targets.map(vectorColumn)],
    score,
    hashedIdColumn: hashed,
    rarePayloadKeys: sample.isExact ? [] : await findRarePayloadKeys(sampleSource, options, names),
  };
}

async function findRarePayloadKeys(
  sampleSource: SampleSource,
  options: Options,
  known: Set<string>,
): Promise<string[]> {
  if (options.schema === undefined || !options.auto_map) return [];
  const targets = vectorTargets(sampleSource.collection);
  const doubtful = readGivenSchema(options.schema).fields.filter(
    (field) => !known.has(field.name) && isEmbedding(field, targets) && !isNamedLikeVector(field),
  );
  const found = await Promise.all(doubtful.map(({ name }) => hasPayloadKey(sampleSource, name)));
  return doubtful.filter((_, index) => found[index]).map(({ name }) => name);
}

/** Under its own name, if the caller may see which collection an alias names. */
export async function resolveCollection(client: Client, name: string): Promise<Collection | undefined> {
  const target = (await listAliases(client)).get(name);
  // A node that lags may still name a collection that an overwrite has deleted.
  const resolved = target === undefined ? undefined : await findCollection(client, target);
  return resolved ?? findCollection(client, name);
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

function holdsVector(field: Field, target: VectorTarget, part: Part | undefined): boolean {
  const shape = vectorShape(field);
  const isOfIntegers = shape && "element" in shape && decoded(shape.element).type.kind === "int";
  // Qdrant has scaled such a vector, so its numbers are whole no more.
  const isOutgrown = isOfIntegers && "storedAs" in target && target.storedAs === "direction";
  return canTake(field, target, part) && !isOutgrown;
}

function corruptColumn({ corrupt_record_column: chosen }: Options, names: Set<string>): ReadColumn {
  if (chosen !== undefined && names.has(chosen)) {
    throw invalid(
      `Option corrupt_record_column: there is a column ${quote(chosen)} already. Choose another name.`,
    );
  }
  return own(fieldOf(chosen ?? claimName(CORRUPT_RECORD, names), TEXT), { from: "corrupt" });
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
