/** Writes the content of a `SparseVector` message. */
import {
  type BytesColumn,
  type Column,
  childNamed,
  forRows,
  keysAndValues,
  type ListColumn,
  type RowFunction,
  type ValueColumn,
} from "../../../arrow/column.js";
import { decoded } from "../../../arrow/types.js";
import { quote } from "../../../common/wording.js";
import { SPARSE_VECTOR } from "../../../wire/tags.js";
import type { VectorTarget } from "../../mapping.js";
import { vectorShape } from "../../vector-shapes.js";
import { BadValue } from "../bad-value.js";
import type { ProtoWriter } from "../proto-writer.js";
import { elementReader, forLists, type SpanWriter } from "./elements.js";
import { floatsWriter, writeFloatArray } from "./floats.js";
import { entriesReader, type SparseNumbers, withoutZeros } from "./ml-vector.js";
import { parseSparseIndex, parseVector, textAt, unreadableVector } from "./text.js";

const MAX_INDEX = 2 ** 32 - 1;
const NULL_LIST = -1;

/** The writer returns whether the row has a vector. A struct of two null lists counts as none. */
export function sparseWriter(
  column: ValueColumn,
  target: VectorTarget,
  out: ProtoWriter,
): RowFunction<boolean> {
  if (column.kind === "text") return entriesWriter((row) => entriesInText(textAt(column, row), target), out);
  if (column.kind !== "struct") return mapWriter(column as ListColumn, out);
  if (vectorShape(column.field)?.kind === "ml-vector") return entriesWriter(entriesReader(column), out);
  return sparsePairWriter(childNamed(column, "indices"), childNamed(column, "values"), out);
}

export function sparsePairWriter(indices: Column, values: Column, out: ProtoWriter): RowFunction<boolean> {
  const writeIndexList = listWriter(indices, (items) => indicesWriter(items, out));
  const writeValueList = listWriter(values, (items) => floatsWriter(SPARSE_VECTOR.values, items, out));
  return (row) => {
    const valueCount = writeValueList(row);
    const indexCount = writeIndexList(row);
    if (indexCount === valueCount) return valueCount !== NULL_LIST;
    const shown = (count: number) => (count === NULL_LIST ? "null" : count);
    throw new BadValue(
      `found ${shown(indexCount)} indices and ${shown(valueCount)} values, expected as many of each in a sparse vector.`,
    );
  };
}

/** The writer returns the list's length, or `NULL_LIST`. */
function listWriter(column: Column, forItems: (items: Column) => SpanWriter): RowFunction<number> {
  return forLists(
    column,
    ({ items, start, end }) => {
      const writeSpan = forItems(items);
      return (row) => {
        writeSpan(start(row), end(row));
        return end(row) - start(row);
      };
    },
    () => NULL_LIST,
  );
}

function mapWriter(map: ListColumn, out: ProtoWriter): RowFunction<boolean> {
  const { start, end } = map;
  const [keys, values] = keysAndValues(map);
  const writeKeys = indicesWriter(keys, out);
  const writeValues = floatsWriter(SPARSE_VECTOR.values, values, out);
  return (row) => {
    writeValues(start(row), end(row));
    writeKeys(start(row), end(row));
    return true;
  };
}

function entriesInText(text: string, target: VectorTarget): SparseNumbers {
  const vector = parseVector(text);
  if (vector?.kind === "sparse") return vector;
  if (vector?.kind === "dense" && vector.form === "Spark ML") return withoutZeros(vector.values);
  throw unreadableVector(text, target);
}

function entriesWriter(entriesAt: RowFunction<SparseNumbers>, out: ProtoWriter): RowFunction<boolean> {
  return (row) => {
    const { indices, values } = entriesAt(row);
    writeFloatArray(SPARSE_VECTOR.values, values, out);
    writeIndices((i) => indices[i] as number, 0, indices.length, out);
    return true;
  };
}

function indicesWriter(items: Column, out: ProtoWriter): SpanWriter {
  const indexAt = decoded(items.field).type.kind === "text" ? tokenIdReader(items) : elementReader(items);
  return (start, end) => writeIndices(indexAt, start, end, out);
}

/** Only the model's vocabulary can turn a token into the index that a query will use, so tokens are not hashed. */
function tokenIdReader(keys: Column): RowFunction<number> {
  function toIndex(key: string): number {
    const index = parseSparseIndex(key);
    if (index !== undefined) return index;
    throw new BadValue(
      `found the key ${quote(key)}, expected a sparse index such as "17". Replace each token by its id in the ` +
        "model's vocabulary.",
    );
  }
  return forRows(
    keys,
    (strings) => (row) => toIndex(textAt(strings as BytesColumn, row)),
    () => toIndex(""),
  );
}

function writeIndices(indexAt: RowFunction<number>, start: number, end: number, out: ProtoWriter): void {
  const field = out.openWide(SPARSE_VECTOR.indices);
  let previous = -1;
  let isAscending = true;
  for (let i = start; i < end; i++) {
    const index = indexAt(i);
    if (index < 0 || index > MAX_INDEX) {
      throw new BadValue(
        `found the sparse index ${index}, expected one from 0 to ${MAX_INDEX}. Renumber it.`,
      );
    }
    isAscending &&= index > previous;
    previous = index;
    out.varint32(index);
    out.checkRoom();
  }
  out.closeWide(field);
  if (!isAscending) checkUnique(indexAt, start, end);
}

function checkUnique(indexAt: RowFunction<number>, start: number, end: number): void {
  const sorted = new Uint32Array(end - start).map((_, i) => indexAt(start + i)).sort();
  const repeated = sorted.find((index, i) => index === sorted[i + 1]);
  if (repeated === undefined) return;
  throw new BadValue(`found the sparse index ${repeated} twice, expected it once. Add up its values first.`);
}
