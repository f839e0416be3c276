/** Compares a sent vector with a stored one, allowing for Qdrant's rounding, normalizing and quantizing. */
import type { Cursor } from "../../wire/cursor.js";
import { readVectorContent, type VectorContent } from "../decode/vector-content.js";
import type { DenseTarget, VectorTarget } from "../mapping.js";

/** Some vectors cannot be compared exactly. This says what to assume of them. */
export type InDoubt = "same" | "different";

/** Qdrant sums a vector's length in float32, so a normalized vector's length is off by up to this fraction. */
const LENGTH_ERROR = 2 ** -16;
/** A few roundings to float32, as a fraction of the number. Qdrant may normalize a vector more than once. */
const FLOAT32_ERROR = 2 ** -21;
const SMALLEST_FLOAT32 = 2 ** -149;
/** Qdrant does not normalize a vector whose squared length is less than this. */
const MIN_SQUARED_LENGTH = 2 ** -23;
/** How far a vector that is quantized to four bits may lie from the original, as a fraction of its length. */
const QUANTIZATION_ERROR = 0.3;

/** Half the distance between neighbouring float16 numbers, by the exponent bits of a float32. */
const FLOAT16_HALF_STEPS = Float64Array.from(
  { length: 256 },
  (_, bits) => 2 ** (Math.max(bits - 127, -14) - 11),
);
const float = new Float32Array(1);
const floatBits = new Uint32Array(float.buffer);

export function isStoredAs(sent: Cursor, stored: Cursor, target: VectorTarget, inDoubt: InDoubt): boolean {
  const [ours, theirs] = [readVectorContent(sent, target), readVectorContent(stored, target)];
  // Qdrant computes the embedding of a text, so there is nothing to compare with.
  if (ours.kind === "text") return inDoubt === "same";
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
    rows.every((row, i) => isSameRow(row, storedRows[i] as Float32Array, target, inDoubt))
  );
}

function rowsOf(content: VectorContent): Float32Array[] {
  if (content.kind === "multi") return content.rows;
  return content.kind === "dense" ? [content.values] : [];
}

function isSameRow(sent: Float32Array, stored: Float32Array, target: DenseTarget, inDoubt: InDoubt): boolean {
  const isNormalized = target.storedAs === "direction";
  if (target.isQuantized) return inDoubt === "same" && isNear(sent, stored, isNormalized);
  if (isScaled(sent, stored, 1, 0, 0)) return true;

  // Qdrant may normalize a float16 vector again when it moves the point, which can cost one more step.
  const halfSteps = !target.isFloat16 ? 0 : inDoubt === "same" ? 2 : 1;
  const length = isNormalized ? lengthOf(sent) : 0;
  if (length * length < MIN_SQUARED_LENGTH) return halfSteps > 0 && isScaled(sent, stored, 1, 0, halfSteps);
  if (target.isFloat16) return isScaled(sent, stored, 1 / length, LENGTH_ERROR, halfSteps);
  const storedLength = lengthOf(stored);
  return (
    Math.abs(storedLength - 1) <= LENGTH_ERROR &&
    isScaled(sent, stored, storedLength / length, FLOAT32_ERROR, 0)
  );
}

/** Each number may be off by the fraction `error`, plus that many half steps of float16. */
function isScaled(
  sent: Float32Array,
  stored: Float32Array,
  factor: number,
  error: number,
  halfSteps: number,
): boolean {
  const leastError = error === 0 ? 0 : SMALLEST_FLOAT32;
  for (let i = 0; i < sent.length; i++) {
    const expected = (sent[i] as number) * factor;
    let allowed = Math.abs(expected) * error + leastError;
    if (halfSteps > 0) allowed += halfSteps * float16HalfStep(expected);
    if (!(Math.abs(expected - (stored[i] as number)) <= allowed)) return false;
  }
  return true;
}

function float16HalfStep(value: number): number {
  float[0] = value;
  return FLOAT16_HALF_STEPS[((floatBits[0] as number) >>> 23) & 0xff] as number;
}

function isNear(sent: Float32Array, stored: Float32Array, isNormalized: boolean): boolean {
  const factor = isNormalized ? lengthOf(stored) / (lengthOf(sent) || 1) : 1;
  const difference = sent.map((value, i) => value * factor - (stored[i] as number));
  return lengthOf(difference) <= QUANTIZATION_ERROR * lengthOf(sent) * factor;
}

function lengthOf(vector: Float32Array): number {
  let sum = 0;
  for (let i = 0; i < vector.length; i++) sum += (vector[i] as number) * (vector[i] as number);
  return Math.sqrt(sum);
}
