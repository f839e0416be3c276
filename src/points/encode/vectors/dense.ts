/** Writes the content of a `DenseVector` message. */
import {
  type BytesColumn,
  type Column,
  childNamed,
  type ListColumn,
  type RowFunction,
  type StructColumn,
  type ValueColumn,
} from "../../../arrow/column.js";
import { counted } from "../../../common/wording.js";
import { DENSE_VECTOR } from "../../../wire/tags.js";
import type { DenseTarget } from "../../mapping.js";
import { describeVector, sizeAdvice } from "../../vector-names.js";
import { BadValue } from "../bad-value.js";
import type { ProtoWriter } from "../proto-writer.js";
import { elementReader, forLists, type SpanWriter } from "./elements.js";
import { floatsWriter, writeFloatArray } from "./floats.js";
import { entriesReader, expand, isDenseReader, malformed } from "./ml-vector.js";
import { parseVector, textAt, unreadableVector } from "./text.js";

/** From here up, a float16 rounds to infinity. */
const FLOAT16_OVERFLOW = 65_520;

export function denseWriter(column: ValueColumn, target: DenseTarget, out: ProtoWriter): RowFunction {
  if (column.kind === "struct") return mlVectorWriter(column, target, out);
  if (column.kind === "text") return textWriter(column, target, out);
  const { items, start, end } = column as ListColumn;
  const writeSpan = denseSpanWriter(items, target, out);
  return (row) => writeSpan(start(row), end(row));
}

export function denseSpanWriter(items: Column, target: DenseTarget, out: ProtoWriter): SpanWriter {
  const writeFloats = floatsWriter(DENSE_VECTOR.data, items, out);
  return (start, end) => {
    checkSize(end - start, target);
    checkStorable(writeFloats(start, end), target, out);
  };
}

function mlVectorWriter(column: StructColumn, target: DenseTarget, out: ProtoWriter): RowFunction {
  const isDenseAt = isDenseReader(column);
  const sizeAt = elementReader(childNamed(column, "size"));
  const entriesAt = entriesReader(column);
  const writeValues = forLists(
    childNamed(column, "values"),
    (values) => denseWriter(values, target, out),
    () => {
      throw malformed();
    },
  );
  return (row) => {
    if (isDenseAt(row)) return writeValues(row);
    checkSize(sizeAt(row), target);
    writeNumbers(expand(entriesAt(row), target.size), target, out);
  };
}

function textWriter(column: BytesColumn, target: DenseTarget, out: ProtoWriter): RowFunction {
  return (row) => {
    const text = textAt(column, row);
    const vector = parseVector(text);
    if (vector?.kind === "dense") return writeNumbers(vector.values, target, out);
    if (vector?.kind !== "sparse" || vector.size === undefined) throw unreadableVector(text, target);
    checkSize(vector.size, target);
    writeNumbers(expand(vector, target.size), target, out);
  };
}

export function writeNumbers(numbers: ArrayLike<number>, target: DenseTarget, out: ProtoWriter): void {
  checkSize(numbers.length, target);
  checkStorable(writeFloatArray(DENSE_VECTOR.data, numbers, out), target, out);
}

function checkSize(size: number, target: DenseTarget): void {
  if (size === target.size) return;
  throw new BadValue(
    `found ${counted(size, "number")}, expected ${target.size} for ${describeVector(target)}. ` +
      sizeAdvice(target, size),
  );
}

/** Refuses the floats just written if Qdrant would silently corrupt them when it stores them. */
function checkStorable(sumOfSquares: number, target: DenseTarget, out: ProtoWriter): void {
  const { storedAs, size } = target;
  if (storedAs === "direction" && Math.fround(sumOfSquares) === Infinity) {
    throw new BadValue(
      `found a length of ${Math.sqrt(sumOfSquares).toPrecision(2)}, expected under 1.8e+19, or cosine distance ` +
        `would turn ${describeVector(target)} into zeros. Scale it down.`,
    );
  }
  if (storedAs === "float32" || storedAs === "direction") return;
  for (let i = 0; i < size; i++) {
    const value = out.view.getFloat32(out.position - (size - i) * 4, true);
    if (storedAs === "uint8" ? (value & 0xff) === value : Math.abs(value) < FLOAT16_OVERFLOW) continue;
    const expected = storedAs === "uint8" ? "a whole number from 0 to 255" : "a number within ±65504";
    throw new BadValue(
      `found ${value} at position ${i}, expected ${expected}, as ${describeVector(target)} is stored as ` +
        `${storedAs}. Scale the vector, or use a float32 collection.`,
    );
  }
}
