import { invalid } from "../../errors.js";
import type { VectorTarget } from "../../points/mapping.js";
import { holdsFloats } from "../../points/vectors/shapes.js";
import { listOf, quote } from "../../wording.js";
import type { SchemaColumn } from "./columns.js";
import type { Feed } from "./feeds.js";
import { listTargets, targetNamedLike } from "./targets.js";

const ORIGIN = "auto_map";

/** Guesses only where there is one answer, and refuses to store embeddings as payload by mistake. */
export function inferFeeds(columns: SchemaColumn[], targets: VectorTarget[]): Feed[] {
  const named = targets.filter(({ name }) => name !== "");
  const feeds: Feed[] = [];
  const spareFloats: string[] = [];
  for (const column of columns) {
    const target = targetNamedLike(named, column.name);
    if (target) feeds.push({ origin: ORIGIN, vector: target.name, column: column.name });
    else if (holdsFloats(column)) spareFloats.push(column.name);
  }

  const [sole] = spareFloats;
  if (sole === undefined || targets.length === 0) return feeds;
  const candidates = listOf(spareFloats.map(quote));
  if (named.length < targets.length) {
    if (spareFloats.length === 1) return [...feeds, { origin: ORIGIN, vector: "", column: sole }];
    throw invalid(
      `Any of the columns ${candidates} could feed the unnamed vector. Set embedding_field to one of them.`,
    );
  }
  if (feeds.length > 0) return feeds;
  throw invalid(
    `No column is named like one of the collection's vectors, which are ${listTargets(targets)}. ` +
      `Set vectors:<name> to one of the columns ${candidates}, or auto_map=false to store them as payload.`,
  );
}
