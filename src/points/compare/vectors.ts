/** Whether a stored vector is what Qdrant would have made of a sent one. */
import type { Cursor } from "../../wire/cursor.js";
import { readVectorContent, type VectorContent } from "../decode/vector-content.js";
import type { DenseTarget, VectorTarget } from "../mapping.js";

/** Rounding to float16, as a share of the number and at the least. Scaling to length 1 errs by less. */
const FLOAT16_ERROR = { relative: 2 ** -10, absolute: 2 ** -24 };
const SCALING_ERROR = { relative: 2 ** -16, absolute: 2 ** -120 };
/** How far a vector of four bits a number may lie from the one that was sent, as a share of its length. */
const QUANTIZATION_ERROR = 0.3;

export function isStoredAs(sent: Cursor, stored: Cursor, target: VectorTarget): boolean {
  const [ours, theirs] = [readVectorContent(sent, target), readVectorContent(stored, target)];
  // Only Qdrant knows what its model makes of a text.
  if (ours.kind === "text") return true;
  if (target.kind === "sparse") {
    if (ours.kind !== "sparse" || theirs.kind !== "sparse") return false;
    const valueAt = new Map(theirs.indices.map((index, i) => [index, theirs.values[i]]));
    return (
      ours.indices.length === valueAt.size &&
      ours.indices.every((index, i) => valueAt.get(index) === ours.values[i])
    );
  }
  const [rows, storedRows] = [rowsOf(ours), rowsOf(theirs)];
  return (
    rows.length === storedRows.length &&
    rows.every((row, i) => isSameRow(row, storedRows[i] as Float32Array, target))
  );
}

function rowsOf(content: VectorContent): Float32Array[] {
  if (content.kind === "multi") return content.rows;
  return content.kind === "dense" ? [content.values] : [];
}

function isSameRow(
  sent: Float32Array,
  stored: Float32Array,
  { storedAs, isHalved, isQuantized }: DenseTarget,
): boolean {
  if (isQuantized) return isNear(sent, stored, storedAs === "direction");
  const error = isHalved
    ? FLOAT16_ERROR
    : storedAs === "direction"
      ? SCALING_ERROR
      : { relative: 0, absolute: 0 };
  const isScaledBy = (factor: number) =>
    sent.every((value, i) => {
      const expected = value * factor;
      return (
        Math.abs(expected - (stored[i] as number)) <= Math.abs(expected) * error.relative + error.absolute
      );
    });
  // Qdrant leaves a vector alone whose length is next to 0 or 1.
  if (isScaledBy(1)) return true;
  return (
    storedAs === "direction" && isScaledBy(1 / Math.sqrt(sent.reduce((sum, value) => sum + value * value, 0)))
  );
}

function isNear(sent: Float32Array, stored: Float32Array, isScaled: boolean): boolean {
  const lengthOf = (numbers: Float32Array) =>
    Math.sqrt(numbers.reduce((sum, value) => sum + value * value, 0));
  const factor = isScaled ? lengthOf(stored) / (lengthOf(sent) || 1) : 1;
  const difference = sent.map((value, i) => value * factor - (stored[i] as number));
  return lengthOf(difference) <= QUANTIZATION_ERROR * lengthOf(sent) * factor;
}
