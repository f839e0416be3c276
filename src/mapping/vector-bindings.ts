/** A binding says which column feeds which vector. This file reads the bindings that the options state. */
import { invalid } from "../common/errors.js";
import type { Options } from "../options/definitions.js";
import type { VectorTarget } from "../points/mapping.js";
import { targetNamedLike } from "../schema/targets.js";

type VectorKind = VectorTarget["kind"];

export interface VectorBinding {
  /** Where the binding comes from. It starts error messages: "Option vector_fields". */
  origin: string;
  vector: string;
  column: string;
  indexColumn?: string;
  /** Set if the option accepts only this kind of vector. */
  kind?: VectorKind;
  /** Set if the column holds strings, which Qdrant embeds with this model. */
  model?: string;
}

/** The one model that Qdrant runs without an inference provider. */
export const BM25 = "qdrant/bm25";

type ListOption = {
  [Key in keyof Options]: Options[Key] extends string[] | undefined ? Key : never;
}[keyof Options];

export function bindingsFromOptions(options: Options, targets: VectorTarget[]): VectorBinding[] {
  // Spark lower-cases option keys, so the vector's name in a key is matched in any case.
  const prefixed = (prefix: "vectors" | "multi_vectors" | "text", kind?: VectorKind): VectorBinding[] =>
    [...options[prefix]].map(([name, column]) => ({
      origin: `Option ${prefix}:${name}`,
      vector: targetNamedLike(targets, name)?.name ?? name,
      column,
      kind,
    }));

  const listed = (
    kind: VectorKind | undefined,
    ...keys: [names: ListOption, columns: ListOption, indices?: ListOption]
  ) => {
    const [names = [], columns = [], indices] = equalLists(options, keys as ListOption[]);
    const origin = `Option ${keys[1]}`;
    return names.map((vector, i): VectorBinding => {
      return { origin, vector, column: columns[i] as string, indexColumn: indices?.[i], kind };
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
    ...prefixed("text", model === BM25 ? "sparse" : undefined).map((binding) => ({ ...binding, model })),
  ];
}

function equalLists(options: Options, keys: ListOption[]): string[][] {
  const lists = keys.map((key) => options[key] ?? []);
  if (new Set(lists.map(({ length }) => length)).size === 1) return lists;
  const found = keys.map((key, i) => `${key} has ${lists[i]?.length}`).join(", ");
  throw invalid(`These options must list as many items each, but ${found}.`);
}
