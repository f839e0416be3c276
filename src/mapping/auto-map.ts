/** Finds the vector columns that no option names. Loads use it, and so do reads with a given schema. */
import { decoded } from "../arrow/types.js";
import { invalid } from "../errors.js";
import type { Options } from "../options/definitions.js";
import type { VectorTarget } from "../points/mapping.js";
import { describeVector } from "../points/vectors/names.js";
import { isEmbedding, vectorShape } from "../points/vectors/shapes.js";
import { roleOf } from "../schema/roles.js";
import { listTargets, targetNamedLike } from "../schema/targets.js";
import { listOf, quote } from "../wording.js";
import type { SchemaColumn } from "./columns.js";
import { type Evidence, isKnownAsPayload } from "./evidence.js";
import type { Feed } from "./feeds.js";
import { holdsVectorsAsText, isNamedLikeVector } from "./vector-lookalikes.js";

const ORIGIN = "auto_map";

/**
 * Guesses only where there is one answer, and refuses to store embeddings as payload by mistake.
 * An embedding that is not named like a vector goes to the one that vector_name says.
 */
export function inferFeeds(
  columns: SchemaColumn[],
  targets: VectorTarget[],
  options: Options,
  evidence: Evidence,
): Feed[] {
  const candidates = columns.filter((column) => !isPayloadReadBack(column, evidence));
  const feeds = namedFeeds(candidates, targets, options, evidence);
  const unfed = candidates.filter(
    (candidate) =>
      !feeds.some(({ column, indexColumn }) => [column, indexColumn].includes(candidate.name)) &&
      !updatesPayloadKey(candidate, options, evidence),
  );
  const fallback = options.vector_name ?? "";
  const hasFallback = fallback !== "" || targets.some(({ name }) => name === "");
  const isFallbackOpen = hasFallback && !feeds.some(({ vector }) => vector === fallback);

  let embeddings = unfed.filter(
    (column) => isEmbedding(column, targets) || isEarlierFeed(column, fallback, evidence),
  );
  if (embeddings.length === 0 && isFallbackOpen) {
    const texts = unfed.filter(
      (column) => !options.payload_fields?.includes(column.name) && holdsVectorsAsText(column, evidence),
    );
    embeddings = texts.length === 1 ? texts : [];
  }
  const spare = withoutPayload(embeddings, options, evidence).map(({ name }) => name);
  const [sole] = spare;
  if (sole === undefined) return feeds;
  const names = listOf(spare.map(quote));
  if (isFallbackOpen) {
    const origin = fallback === "" ? ORIGIN : "Option vector_name";
    if (spare.length === 1) return [...feeds, { origin, vector: fallback, column: sole }];
    throw invalid(
      `Any of the columns ${names} could feed ${describeVector({ name: fallback })}. ` +
        "Set embedding_field to one of them.",
    );
  }
  if (feeds.length > 0 || targets.length === 0) return feeds;
  throw invalid(
    `No column is named like one of the collection's vectors, which are ${listTargets(targets)}. ` +
      `Set vectors:<name> to one of the columns ${names}, or auto_map=false to store them as payload.`,
  );
}

/** Of several embeddings, those that `payload_fields` lists, or that are known as payload, are no vectors. */
export function withoutPayload(
  embeddings: SchemaColumn[],
  options: Options,
  evidence: Evidence,
): SchemaColumn[] {
  const unlisted = embeddings.filter(({ name }) => !options.payload_fields?.includes(name));
  const unknown = unlisted.filter((column) => !isKnownAsPayload(column, evidence));
  return [unknown, unlisted].find(({ length }) => length > 0) ?? embeddings;
}

/** The feeds that put vectors back where a read, or the destination's own schema, says they belong. */
export function earlierFeeds(columns: SchemaColumn[], evidence: Evidence): Feed[] {
  const known = columns.flatMap((column) => {
    const vector = earlierVectorOf(column, evidence);
    return vector ? [{ ...vector, column: column.name }] : [];
  });
  return known.flatMap(({ name, part, column }): Feed[] => {
    const feed = { origin: ORIGIN, vector: name, column };
    if (!part) return [feed];
    const indices = known.find((other) => other.name === name && other.part === "indices");
    return part === "values" && indices ? [{ ...feed, indexColumn: indices.column, kind: "sparse" }] : [];
  });
}

/** The named vectors: by a column's name, and else by what that column fed before. */
function namedFeeds(
  columns: SchemaColumn[],
  targets: VectorTarget[],
  options: Options,
  evidence: Evidence,
): Feed[] {
  const named = targets.filter(({ name }) => name !== "");
  const earlier = earlierFeeds(columns, evidence).filter(
    ({ vector }) => options.vector_name === undefined && named.some(({ name }) => name === vector),
  );
  const byName = columns.flatMap((column): Feed[] => {
    const target = targetNamedLike(named, column.name);
    if (!target || earlier.some((feed) => [feed.column, feed.indexColumn].includes(column.name))) return [];
    const isPayload =
      isKnownAsPayload(column, evidence) && earlier.some(({ vector }) => vector === target.name);
    return isPayload ? [] : [{ origin: ORIGIN, vector: target.name, column: column.name }];
  });
  // In the order of the columns, on which seeded ids depend.
  const position = (feed: Feed) => columns.findIndex(({ name }) => name === feed.column);
  const unnamed = earlier.filter(({ vector }) => !byName.some((feed) => feed.vector === vector));
  return [...byName, ...unnamed].sort((a, b) => position(a) - position(b));
}

function isEarlierFeed(column: SchemaColumn, vector: string, evidence: Evidence): boolean {
  const earlier = earlierVectorOf(column, evidence);
  return earlier?.name === vector && earlier.part === undefined;
}

function earlierVectorOf(
  column: SchemaColumn,
  { existing }: Evidence,
): { name: string; part?: string } | undefined {
  const role = roleOf(column);
  if (role) return role.vector === undefined ? undefined : { name: role.vector, part: role.part };
  const { source, written } = existing?.columns.get(column.name) ?? {};
  if (source?.from !== "vector") return undefined;
  const shape = vectorShape(column);
  // A bare name is no evidence of its own, and text is no vector unless it was one before.
  const isSameKind = written
    ? shape?.kind !== "json" || decoded(written).type.kind === "text"
    : column.name.startsWith("_") && column.name !== source.name && shape?.kind !== "json";
  return shape && isSameKind ? source : undefined;
}

/** An update of a payload key such as `location` needs no vector, so it is not taken for one. */
function updatesPayloadKey(column: SchemaColumn, options: Options, evidence: Evidence): boolean {
  const couldBeEmbedding = isNamedLikeVector(column) && decoded(column).type.kind !== "text";
  return options.on_conflict === "update" && isKnownAsPayload(column, evidence) && !couldBeEmbedding;
}

/** A list of numbers that was read from a payload key goes back to that key. */
function isPayloadReadBack(column: SchemaColumn, { existing }: Evidence): boolean {
  return roleOf(column)?.role === "payload" && existing?.columns.get(column.name)?.source.from === "payload";
}
