/** The names of a collection's columns. A read gives them out, and a load recognises them. */
import type { Field } from "../arrow/types.js";
import type { Source } from "../points/decode/columns.js";
import { type Collection, isShardedByKey } from "../qdrant/collections.js";
import { hashedIdColumn, type StoredSchema } from "../schema/stored.js";
import { vectorTargets } from "../schema/targets.js";

export interface CollectionColumn {
  name: string;
  source: Source;
  /** The field that a load wrote it from, if the stored schema has one. */
  written?: Field;
  /** Its type by a sample of the payloads, if not. */
  sampled?: Field;
}

/**
 * In the order of a read: the written columns, then the sampled payload keys. A point's id, vectors and
 * shard key are added where no written column holds them. They get a `_` in front while the name is taken.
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

/** The first of `name`, `_name`, `__name` and so on that is not taken. It is then added to `taken`. */
export function claimName(name: string, taken: Set<string>): string {
  if (taken.has(name)) return claimName(`_${name}`, taken);
  taken.add(name);
  return name;
}

function writtenColumns(
  stored: StoredSchema,
  vectorNames: string[],
  hasShardKeys: boolean,
): CollectionColumn[] {
  function sourceOf(name: string): Source | undefined {
    // A hash cannot be undone, so that column comes from the payload.
    if (name === stored.id && name !== hashedIdColumn(stored)) return { from: "id" };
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
  return stored.fields.flatMap((written) => {
    const { name } = written;
    const source = sourceOf(name);
    if (!source) return [];
    return [{ name, written, source: stored.payload.includes(name) ? { ...source, key: name } : source }];
  });
}
