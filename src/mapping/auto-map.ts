/** Finds the vector columns that no option names. Loads use it, and so do reads with a given schema. */
import { invalid } from "../common/errors.js";
import { listOf, quote } from "../common/wording.js";
import type { Options } from "../options/definitions.js";
import type { VectorTarget } from "../points/mapping.js";
import { describeVector } from "../points/vector-names.js";
import { isEmbedding, vectorShape } from "../points/vector-shapes.js";
import { roleOf } from "../schema/roles.js";
import { listTargets, targetNamedLike } from "../schema/targets.js";
import { isString, type SchemaColumn } from "./columns.js";
import { isKnownAsPayload, type MappingHints } from "./hints.js";
import type { VectorBinding } from "./vector-bindings.js";
import { holdsVectorsAsText, isNamedLikeVector } from "./vector-lookalikes.js";

const ORIGIN = "auto_map";

/**
 * Binds columns to vectors where there is only one answer, and throws rather than store an embedding as
 * payload by mistake. An embedding that is not named like a vector goes to `vector_name`, or else to the
 * unnamed vector.
 */
export function inferBindings(
  columns: SchemaColumn[],
  targets: VectorTarget[],
  options: Options,
  hints: MappingHints,
): VectorBinding[] {
  const candidates = columns.filter((column) => !isPayloadReadBack(column, hints));
  const bindings = namedBindings(candidates, targets, options, hints);
  const unbound = candidates.filter(
    (candidate) =>
      !bindings.some(({ column, indexColumn }) => [column, indexColumn].includes(candidate.name)) &&
      !updatesPayloadKey(candidate, options, hints),
  );
  const fallback = options.vector_name ?? "";
  const hasFallback = fallback !== "" || targets.some(({ name }) => name === "");
  const isFallbackOpen = hasFallback && !bindings.some(({ vector }) => vector === fallback);

  let embeddings = unbound.filter(
    (column) => isEmbedding(column, targets) || wasBoundTo(column, fallback, hints),
  );
  if (embeddings.length === 0 && isFallbackOpen) {
    const strings = unbound.filter(
      (column) => !options.payload_fields?.includes(column.name) && holdsVectorsAsText(column, hints),
    );
    embeddings = strings.length === 1 ? strings : [];
  }
  const remaining = preferNonPayload(embeddings, options, hints).map(({ name }) => name);
  const [first] = remaining;
  if (first === undefined) return bindings;
  const names = listOf(remaining.map(quote));
  if (isFallbackOpen) {
    const origin = fallback === "" ? ORIGIN : "Option vector_name";
    if (remaining.length === 1) return [...bindings, { origin, vector: fallback, column: first }];
    throw invalid(
      `Any of the columns ${names} could feed ${describeVector({ name: fallback })}. ` +
        "Set embedding_field to one of them.",
    );
  }
  if (bindings.length > 0 || targets.length === 0) return bindings;
  throw invalid(
    `No column is named like one of the collection's vectors, which are ${listTargets(targets)}. ` +
      `Set vectors:<name> to one of the columns ${names}, or auto_map=false to store them as payload.`,
  );
}

/** Drops the embeddings that `payload_fields` lists, then those known as payload, unless none would be left. */
export function preferNonPayload(embeddings: SchemaColumn[], options: Options, hints: MappingHints) {
  const unlisted = embeddings.filter(({ name }) => !options.payload_fields?.includes(name));
  const unknown = unlisted.filter((column) => !isKnownAsPayload(column, hints));
  return [unknown, unlisted].find(({ length }) => length > 0) ?? embeddings;
}

/** Binds columns to the vectors that they held before, according to their roles or the existing collection. */
export function earlierBindings(columns: SchemaColumn[], hints: MappingHints): VectorBinding[] {
  const known = columns.flatMap((column) => {
    const vector = earlierVectorOf(column, hints);
    return vector ? [{ ...vector, column: column.name }] : [];
  });
  return known.flatMap(({ name, part, column }): VectorBinding[] => {
    const binding = { origin: ORIGIN, vector: name, column };
    if (!part) return [binding];
    const indices = known.find((other) => other.name === name && other.part === "indices");
    return part === "values" && indices ? [{ ...binding, indexColumn: indices.column, kind: "sparse" }] : [];
  });
}

/** Binds each named vector to the column of the same name, or else to the column that held it before. */
function namedBindings(
  columns: SchemaColumn[],
  targets: VectorTarget[],
  options: Options,
  hints: MappingHints,
): VectorBinding[] {
  const named = targets.filter(({ name }) => name !== "");
  const earlier = earlierBindings(columns, hints).filter(
    ({ vector }) => options.vector_name === undefined && named.some(({ name }) => name === vector),
  );
  const byName = columns.flatMap((column): VectorBinding[] => {
    const target = targetNamedLike(named, column.name);
    if (!target || earlier.some((binding) => [binding.column, binding.indexColumn].includes(column.name)))
      return [];
    const isPayload = isKnownAsPayload(column, hints) && earlier.some(({ vector }) => vector === target.name);
    return isPayload ? [] : [{ origin: ORIGIN, vector: target.name, column: column.name }];
  });
  // Sorted by column, because seeded ids depend on the order.
  const position = (binding: VectorBinding) => columns.findIndex(({ name }) => name === binding.column);
  const unnamed = earlier.filter(({ vector }) => !byName.some((binding) => binding.vector === vector));
  return [...byName, ...unnamed].sort((a, b) => position(a) - position(b));
}

function wasBoundTo(column: SchemaColumn, vector: string, hints: MappingHints): boolean {
  const earlier = earlierVectorOf(column, hints);
  return earlier?.name === vector && earlier.part === undefined;
}

function earlierVectorOf(
  column: SchemaColumn,
  { existing }: MappingHints,
): { name: string; part?: string } | undefined {
  const role = roleOf(column);
  if (role) return role.vector === undefined ? undefined : { name: role.vector, part: role.part };
  const { source, written } = existing?.columns.get(column.name) ?? {};
  if (source?.from !== "vector") return undefined;
  const shape = vectorShape(column);
  // Without a stored type, only a name with a read's `_` prefix counts. Strings count only if loaded as strings.
  const isSameKind = written
    ? shape?.kind !== "json" || isString(written)
    : column.name.startsWith("_") && column.name !== source.name && shape?.kind !== "json";
  return shape && isSameKind ? source : undefined;
}

/** An update needs no vector, so a known payload key such as `location` is not mistaken for one. */
function updatesPayloadKey(column: SchemaColumn, options: Options, hints: MappingHints): boolean {
  const couldBeEmbedding = isNamedLikeVector(column) && !isString(column);
  return options.on_conflict === "update" && isKnownAsPayload(column, hints) && !couldBeEmbedding;
}

/** A list of numbers that was read from a payload key goes back to that key. */
function isPayloadReadBack(column: SchemaColumn, { existing }: MappingHints): boolean {
  return roleOf(column)?.role === "payload" && existing?.columns.get(column.name)?.source.from === "payload";
}
