/** A feed is the wish that a column fill a vector. This reads the wishes from the options. */
import { invalid } from "../common/errors.js";
import type { Options } from "../options/definitions.js";
import type { VectorTarget } from "../points/mapping.js";
import { targetNamedLike } from "../schema/targets.js";

export interface VectorBinding {
  /** What made the wish, as a message starts: "Option vector_fields". */
  origin: string;
  vector: string;
  column: string;
  indexColumn?: string;
  /** The kind that the option is for, if it is for only one. */
  kind?: VectorTarget["kind"];
  /** The column holds text, for Qdrant to run this model on. */
  model?: string;
}

/** The model that Qdrant runs itself. */
export const BM25 = "qdrant/bm25";

type ListOption = {
  [Key in keyof Options]: Options[Key] extends string[] | undefined ? Key : never;
}[keyof Options];

export function bindingsFromOptions(options: Options, targets: VectorTarget[]): VectorBinding[] {
  // Spark lower-cases keys, and with them the names that they hold.
  const prefixed = (
    prefix: "vectors" | "multi_vectors" | "text",
    kind?: VectorBinding["kind"],
  ): VectorBinding[] =>
    [...options[prefix]].map(([name, column]) => ({
      origin: `Option ${prefix}:${name}`,
      vector: targetNamedLike(targets, name)?.name ?? name,
      column,
      kind,
    }));

  const listed = (
    kind: VectorBinding["kind"],
    ...keys: [names: ListOption, columns: ListOption, indices?: ListOption]
  ) => {
    const [names = [], columns = [], indices] = equalLists(options, keys as ListOption[]);
    return names.map((vector, i): VectorBinding => {
      return {
        origin: `Option ${keys[1]}`,
        vector,
        column: columns[i] as string,
        indexColumn: indices?.[i],
        kind,
      };
    });
  };

  const { embedding_field: embedding, vector_name: embeddingName = "" } = options;
  const model = options.text_model?.toLowerCase() === BM25 ? BM25 : options.text_model;
  const dense = listed(undefined, "vector_names", "vector_fields");
  return [
    // As in qdrant-spark, embedding_field wins over an entry of vector_fields for the same vector.
    ...(embedding === undefined
      ? []
      : [{ origin: "Option embedding_field", vector: embeddingName, column: embedding }]),
    ...dense.filter(({ vector }) => embedding === undefined || vector !== embeddingName),
    ...listed("sparse", "sparse_vector_names", "sparse_vector_value_fields", "sparse_vector_index_fields"),
    ...listed("multi", "multi_vector_names", "multi_vector_fields"),
    ...prefixed("vectors"),
    ...prefixed("multi_vectors", "multi"),
    ...prefixed("text").map((binding) => ({
      ...binding,
      model,
      kind: model === BM25 ? ("sparse" as const) : undefined,
    })),
  ];
}

function equalLists(options: Options, keys: ListOption[]): string[][] {
  const lists = keys.map((key) => options[key] ?? []);
  if (new Set(lists.map(({ length }) => length)).size === 1) return lists;
  const found = keys.map((key, i) => `${key} has ${lists[i]?.length}`).join(", ");
  throw invalid(`These options must list as many items each, but ${found}.`);
}
