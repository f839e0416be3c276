/** Compares a sent vector with a stored one, allowing for Qdrant's rounding, normalizing and quantizing. */
import type { Cursor } from "../../wire/cursor.js";
import { readVectorContent, type VectorContent } from "../decode/vector-content.js";
import type { DenseTarget, VectorTarget } from "../mapping.js";

/** The error allowed for rounding to float16. It also covers the smaller error of normalizing. */
const FLOAT16_ERROR = { relative: 2 ** -10, absolute: 2 ** -24 };
const NORMALIZING_ERROR = { relative: 2 ** -16, absolute: 2 ** -120 };
const NO_ERROR = { relative: 0, absolute: 0 };
/** How far a vector that is quantized to four bits may lie from the original, as a fraction of its length. */
const QUANTIZATION_ERROR = 0.3;

export function isStoredAs(sent: Cursor, stored: Cursor, target: VectorTarget): boolean {
  const [ours, theirs] = [readVectorContent(sent, target), readVectorContent(stored, target)];
  // Qdrant computes the embedding of a text, so there is nothing to compare with.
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

function isSameRow(sent: Float32Array, stored: Float32Array, target: DenseTarget): boolean {
  const isNormalized = target.storedAs === "direction";
  if (target.isQuantized) return isNear(sent, stored, isNormalized);
  const float32Error = isNormalized ? NORMALIZING_ERROR : NO_ERROR;
  const { relative, absolute } = target.isFloat16 ? FLOAT16_ERROR : float32Error;
  const isScaledBy = (factor: number) =>
    sent.every((value, i) => {
      const expected = value * factor;
      return Math.abs(expected - (stored[i] as number)) <= Math.abs(expected) * relative + absolute;
    });
  // Qdrant does not normalize a vector whose length is almost 0 or 1.
  return isScaledBy(1) || (isNormalized && isScaledBy(1 / lengthOf(sent)));
}

function isNear(sent: Float32Array, stored: Float32Array, isNormalized: boolean): boolean {
  const factor = isNormalized ? lengthOf(stored) / (lengthOf(sent) || 1) : 1;
  const difference = sent.map((value, i) => value * factor - (stored[i] as number));
  return lengthOf(difference) <= QUANTIZATION_ERROR * lengthOf(sent) * factor;
}

function lengthOf(vector: Float32Array): number {
  return Math.sqrt(vector.reduce((sum, value) => sum + value * value, 0));
}
