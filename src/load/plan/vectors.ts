/** Checks each feed against the data's types and the collection's vectors. */
import { decoded, describeType } from "../../arrow/types.js";
import { invalid } from "../../errors.js";
import { findColumn, type SchemaColumn } from "../../mapping/columns.js";
import type { Feed } from "../../mapping/feeds.js";
import type { VectorMapping, VectorTarget } from "../../points/mapping.js";
import { describeVector } from "../../points/vectors/names.js";
import {
  canFeed,
  EXPECTED_TYPES,
  fixedSize,
  isIndexList,
  isNumberList,
  vectorShape,
} from "../../points/vectors/shapes.js";
import { listTargets } from "../../schema/targets.js";
import { counted, didYouMean, quote } from "../../wording.js";

export function mapVectors(feeds: Feed[], columns: SchemaColumn[], targets: VectorTarget[]): VectorMapping[] {
  return feeds.map((feed) => {
    const target = findTarget(feed, targets);
    const rival = feeds.find((other) => other !== feed && other.vector === feed.vector);
    if (rival) {
      throw invalid(
        `${feed.origin}: both ${quote(feed.column)} and ${quote(rival.column)} would feed ` +
          `${describeVector(target)}. Name one column for it.`,
      );
    }
    const column = findColumn(columns, feed.column, feed.origin);
    if (feed.model !== undefined) {
      if (!["text", "null"].includes(decoded(column).type.kind))
        throw wrongType(feed.origin, column, target, "text");
      return { target, column: column.index, model: feed.model };
    }
    if (feed.indexColumn === undefined) {
      checkColumn(feed, column, target);
      return { target, column: column.index };
    }
    const indices = findColumn(columns, feed.indexColumn, "Option sparse_vector_index_fields");
    if (!isNumberList(column)) throw wrongType(feed.origin, column, target, "a list of numbers");
    if (!isIndexList(indices)) {
      throw wrongType("Option sparse_vector_index_fields", indices, target, "a list of integers");
    }
    return { target, column: column.index, indexColumn: indices.index };
  });
}

function findTarget({ origin, vector, kind, model }: Feed, targets: VectorTarget[]): VectorTarget {
  const target = targets.find(({ name }) => name === vector);
  if (!target) {
    const names = targets.map(({ name }) => name);
    throw invalid(
      `${origin}: the collection lacks ${describeVector({ name: vector })}. ` +
        `Its vectors: ${listTargets(targets)}.${didYouMean(vector, names)}`,
    );
  }
  if (kind && kind !== target.kind && model) {
    throw invalid(
      `${origin}: ${model} makes ${kind} vectors, but ${describeVector(target)} is ${target.kind}.`,
    );
  }
  if (kind && kind !== target.kind) {
    throw invalid(
      `${origin} is for ${kind} vectors, but ${describeVector(target)} is ${target.kind}. ` +
        `Use vectors:${vector}, which takes any kind.`,
    );
  }
  return target;
}

function checkColumn({ origin }: Feed, column: SchemaColumn, target: VectorTarget): void {
  const shape = vectorShape(column);
  if (!shape || !canFeed(shape, target)) throw wrongType(origin, column, target, EXPECTED_TYPES[target.kind]);
  const size = fixedSize(shape, target);
  // A collection that is still being designed has the size 0.
  if (target.kind === "sparse" || size === undefined || [0, size].includes(target.size)) return;
  throw invalid(
    `${origin}: every row of column ${quote(column.name)}, from row 0 on, has ${counted(size, "number")}, ` +
      `expected ${target.size} for ${describeVector(target)}. Check that the embedding model matches the collection.`,
  );
}

function wrongType(origin: string, column: SchemaColumn, target: VectorTarget, expected: string) {
  return invalid(
    `${origin}: column ${quote(column.name)} is ${describeType(column)}, expected ${expected} for ` +
      `${describeVector(target)}, which is ${target.kind}. Convert it, or name another column.`,
  );
}
