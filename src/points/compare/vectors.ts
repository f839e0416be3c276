/** The numbers in an encoded vector, and whether Qdrant would have stored one vector as another. */
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { asBuffer } from "../../arrow/bytes.js";
import { fieldsOf, repeated, single } from "../../wire/fields.js";
import { DENSE_VECTOR, DOCUMENT, MULTI_VECTOR, numberOf, SPARSE_VECTOR, VECTOR } from "../../wire/tags.js";
import type { DenseTarget, VectorTarget } from "../mapping.js";

export type VectorContent =
  | { kind: "dense"; values: Float32Array }
  | { kind: "multi"; rows: Float32Array[] }
  | { kind: "sparse"; indices: number[]; values: Float32Array }
  | { kind: "text"; text: string };

/** Rounding to float16, as a share of the number and at the least. Scaling to length 1 errs by less. */
const FLOAT16_ERROR = { relative: 2 ** -10, absolute: 2 ** -24 };
const SCALING_ERROR = { relative: 2 ** -16, absolute: 2 ** -120 };
/** How far a vector of four bits a number may lie from the one that was sent, as a share of its length. */
const QUANTIZATION_ERROR = 0.3;

export function vectorContent(vector: Uint8Array): VectorContent {
  const { number, content } = fieldsOf(vector).at(-1) ?? { number: 0, content: vector };
  const denseIn = (message: Uint8Array) => floatsIn(single(message, numberOf(DENSE_VECTOR.data)));
  switch (number) {
    case numberOf(VECTOR.text):
      return { kind: "text", text: asBuffer(single(content, numberOf(DOCUMENT.text))).toString() };
    case numberOf(VECTOR.multi):
      return { kind: "multi", rows: repeated(content, numberOf(MULTI_VECTOR.row)).map(denseIn) };
    case numberOf(VECTOR.sparse):
      return {
        kind: "sparse",
        indices: varintsIn(single(content, numberOf(SPARSE_VECTOR.indices))),
        values: floatsIn(single(content, numberOf(SPARSE_VECTOR.values))),
      };
    default:
      return { kind: "dense", values: denseIn(content) };
  }
}

export function isStoredAs(sent: Uint8Array, stored: Uint8Array, target: VectorTarget): boolean {
  const [ours, theirs] = [vectorContent(sent), vectorContent(stored)];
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

function floatsIn(packed: Uint8Array): Float32Array {
  // A copy, since a view would have to be aligned.
  return new Float32Array(new Uint8Array(packed).buffer);
}

function varintsIn(packed: Uint8Array): number[] {
  const reader = new BinaryReader(packed);
  const numbers: number[] = [];
  while (reader.pos < reader.len) numbers.push(reader.uint32());
  return numbers;
}
