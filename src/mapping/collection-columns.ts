/** Names a collection's columns. A read returns these names, and a load recognises them. */
import type { Field } from "../arrow/types.js";
import type { Source } from "../points/decode/columns.js";
import { type Collection, isShardedByKey } from "../qdrant/collections.js";
import { idColumnOfRead, type StoredSchema } from "../schema/stored.js";
import { vectorTargets } from "../schema/targets.js";

export interface CollectionColumn {
  name: string;
  source: Source;
  /** The field that a load wrote, if the stored schema has it. */
  written?: Field;
  /** Otherwise, the field inferred from a sample of the payloads. */
  sampled?: Field;
}

/**
 * Returns the columns in the order of a read: the written columns, then the sampled payload keys. The id,
 * vectors and shard key are added unless a written column holds them, as `_id` and so on if the name is taken.
 */
export function collectionColumns(
  collection: Collection,
  stored: StoredSchema | undefined,
  sampledFields: Field[],
): CollectionColumn[] {
  const vectorNames = vectorTargets(collection).map(({ name }) => name);
  const written = stored ? writtenColumns(stored, vectorNames, isShardedByKey(collection)) : [];
  const sampled = sampledFields
    .filter((field) => !written.some(({ name }) => name === field.name))
    .map((field): CollectionColumn => {
      return { name: field.name, source: { from: "payload", key: field.name }, sampled: field };
    });

  const taken = new Set([...written, ...sampled].map(({ name }) => name));
  function unlessWritten(name: string, source: Source): CollectionColumn[] {
    const isSame = (other: Source) =>
      other.from === "vector"
        ? source.from === "vector" && other.name === source.name
        : other.from === source.from;
    return written.some((column) => isSame(column.source)) ? [] : [{ name: claimName(name, taken), source }];
  }
  return [
    ...unlessWritten("id", { from: "id" }),
    ...written,
    ...sampled,
    ...vectorNames.flatMap((name) => unlessWritten(name || "vector", { from: "vector", name })),
    ...(isShardedByKey(collection) ? unlessWritten("shard_key", { from: "shard_key" }) : []),
  ];
}

/** Returns the first of `name`, `_name`, `__name` and so on that is free, and adds it to `taken`. */
export function claimName(name: string, taken: Set<string>): string {
  if (taken.has(name)) return claimName(`_${name}`, taken);
  taken.add(name);
  return name;
}

function writtenColumns(stored: StoredSchema, vectorNames: string[], hasShardKeys: boolean) {
  function sourceOf(name: string): Source | undefined {
    if (name === idColumnOfRead(stored)) return { from: "id" };
    if (name === stored.shard_key && hasShardKeys) return { from: "shard_key" };
    const binding = stored.vectors.find(
      (each) =>
        !each.model && [each.column, each.index_column].includes(name) && vectorNames.includes(each.name),
    );
    if (!binding) return stored.payload.includes(name) ? { from: "payload", key: name } : undefined;
    const part =
      binding.index_column === undefined ? undefined : name === binding.column ? "values" : "indices";
    return { from: "vector", name: binding.name, part };
  }
  return stored.fields.flatMap((written): CollectionColumn[] => {
    const { name } = written;
    const source = sourceOf(name);
    if (!source) return [];
    return [{ name, written, source: stored.payload.includes(name) ? { ...source, key: name } : source }];
  });
}
