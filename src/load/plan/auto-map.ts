import { invalid } from "../../errors.js";
import type { Options } from "../../options/definitions.js";
import type { VectorTarget } from "../../points/mapping.js";
import { describeVector } from "../../points/vectors/names.js";
import { isEmbedding } from "../../points/vectors/shapes.js";
import { listTargets, targetNamedLike } from "../../schema/targets.js";
import { listOf, quote } from "../../wording.js";
import type { SchemaColumn } from "./columns.js";
import type { Feed } from "./feeds.js";

const ORIGIN = "auto_map";

/**
 * Guesses only where there is one answer, and refuses to store embeddings as payload by mistake.
 * An embedding that is not named like a vector goes to the one that vector_name says.
 */
export function inferFeeds(columns: SchemaColumn[], targets: VectorTarget[], options: Options): Feed[] {
  const fallback = options.vector_name ?? "";
  const named = targets.filter(({ name }) => name !== "");
  const feeds: Feed[] = [];
  const embeddings: string[] = [];
  for (const column of columns) {
    const target = targetNamedLike(named, column.name);
    if (target) feeds.push({ origin: ORIGIN, vector: target.name, column: column.name });
    else if (isEmbedding(column, targets)) embeddings.push(column.name);
  }

  const spare = withoutPayload(embeddings, options);
  const [sole] = spare;
  if (sole === undefined) return feeds;
  const candidates = listOf(spare.map(quote));
  const hasFallback = fallback !== "" || named.length < targets.length;
  if (hasFallback && !feeds.some(({ vector }) => vector === fallback)) {
    const origin = fallback === "" ? ORIGIN : "Option vector_name";
    if (spare.length === 1) return [...feeds, { origin, vector: fallback, column: sole }];
    throw invalid(
      `Any of the columns ${candidates} could feed ${describeVector({ name: fallback })}. ` +
        "Set embedding_field to one of them.",
    );
  }
  if (feeds.length > 0 || targets.length === 0) return feeds;
  throw invalid(
    `No column is named like one of the collection's vectors, which are ${listTargets(targets)}. ` +
      `Set vectors:<name> to one of the columns ${candidates}, or auto_map=false to store them as payload.`,
  );
}

/** Of several lists of floats, those that `payload_fields` names are not meant as vectors. */
export function withoutPayload(embeddings: string[], { payload_fields: payload = [] }: Options): string[] {
  const others = embeddings.filter((name) => !payload.includes(name));
  return others.length > 0 ? others : embeddings;
}
