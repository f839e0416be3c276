/** Compares a sent vector with a stored one, allowing for Qdrant's rounding, normalizing and quantizing. */
import type { Cursor } from "../../wire/cursor.js";
import { VECTOR } from "../../wire/tags.js";
import { type Numbers, readNumbers } from "../decode/vector-content.js";
import type { DenseTarget, VectorTarget } from "../mapping.js";

/** Some vectors cannot be compared exactly. This says what to assume of them. */
export type InDoubt = "same" | "different";

const FLOAT_BYTES = 4;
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
  // Qdrant computes the embedding of a text, so there is nothing to compare with.
  if (sent.find(VECTOR.text)) return inDoubt === "same";
  const [ours, theirs] = [readNumbers(sent), readNumbers(stored)];
  if (ours.floats.length !== theirs.floats.length) return false;
  if (target.kind === "sparse") return isSameSparse(ours, theirs);
  if (target.isQuantized && inDoubt === "different") return false;
  if (ours.floats.equals(theirs.floats)) return true;

  const rowBytes = target.size * FLOAT_BYTES;
  for (let start = 0; start < ours.floats.length; start += rowBytes) {
    const rowOf = ({ floats }: Numbers) => new DataView(floats.buffer, floats.byteOffset + start, rowBytes);
    if (!isSameRow(rowOf(ours), rowOf(theirs), target, inDoubt)) return false;
  }
  return true;
}

/** Qdrant sorts a sparse vector by index. */
function isSameSparse(sent: Numbers, stored: Numbers): boolean {
  const valueAt = new Map(
    stored.indices.map((index, i) => [index, stored.floats.readFloatLE(i * FLOAT_BYTES)]),
  );
  return sent.indices.every((index, i) => valueAt.get(index) === sent.floats.readFloatLE(i * FLOAT_BYTES));
}

/** The rows are views of the encoded floats, since copying them would cost more than comparing them. */
function isSameRow(sent: DataView, stored: DataView, target: DenseTarget, inDoubt: InDoubt): boolean {
  const isNormalized = target.storedAs === "direction";
  if (target.isQuantized) return isNear(sent, stored, isNormalized);

  const length = isNormalized ? lengthOf(sent) : 0;
  const isScaledDown = length * length >= MIN_SQUARED_LENGTH;
  if (target.isFloat16) {
    // Qdrant may normalize the vector again when it moves the point, which can cost one more step.
    const halfSteps = inDoubt === "same" ? 2 : 1;
    return isRoundedToFloat16(
      sent,
      stored,
      isScaledDown ? 1 / length : 1,
      isScaledDown ? LENGTH_ERROR : 0,
      halfSteps,
    );
  }
  if (!isScaledDown) return isScaled(sent, stored, 1, 0);
  const storedLength = lengthOf(stored);
  return (
    Math.abs(storedLength - 1) <= LENGTH_ERROR && isScaled(sent, stored, storedLength / length, FLOAT32_ERROR)
  );
}

/** Each number may be off by the fraction `error`. */
function isScaled(sent: DataView, stored: DataView, factor: number, error: number): boolean {
  const leastError = error === 0 ? 0 : SMALLEST_FLOAT32;
  for (let at = 0, end = sent.byteLength; at < end; at += FLOAT_BYTES) {
    const expected = sent.getFloat32(at, true) * factor;
    if (!(Math.abs(expected - stored.getFloat32(at, true)) <= Math.abs(expected) * error + leastError))
      return false;
  }
  return true;
}

/** Each number may be off by the fraction `error`, plus that many half steps of float16. */
function isRoundedToFloat16(
  sent: DataView,
  stored: DataView,
  factor: number,
  error: number,
  halfSteps: number,
): boolean {
  for (let at = 0, end = sent.byteLength; at < end; at += FLOAT_BYTES) {
    const expected = sent.getFloat32(at, true) * factor;
    float[0] = expected;
    const halfStep = FLOAT16_HALF_STEPS[((floatBits[0] as number) >>> 23) & 0xff] as number;
    const allowed = Math.abs(expected) * error + halfSteps * halfStep;
    if (!(Math.abs(expected - stored.getFloat32(at, true)) <= allowed)) return false;
  }
  return true;
}

function isNear(sent: DataView, stored: DataView, isNormalized: boolean): boolean {
  const factor = isNormalized ? lengthOf(stored) / (lengthOf(sent) || 1) : 1;
  let squaredDistance = 0;
  for (let at = 0; at < sent.byteLength; at += FLOAT_BYTES)
    squaredDistance += (sent.getFloat32(at, true) * factor - stored.getFloat32(at, true)) ** 2;
  return Math.sqrt(squaredDistance) <= QUANTIZATION_ERROR * lengthOf(sent) * factor;
}

function lengthOf(vector: DataView): number {
  let sum = 0;
  for (let at = 0, end = vector.byteLength; at < end; at += FLOAT_BYTES) {
    const value = vector.getFloat32(at, true);
    sum += value * value;
  }
  return Math.sqrt(sum);
}
