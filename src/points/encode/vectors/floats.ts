/** Writes packed float32 fields. NaN and infinity are refused, since Qdrant would rank such a point first. */
import { slicer } from "../../../arrow/bytes.js";
import { type Column, isSet, type RowFunction } from "../../../arrow/column.js";
import { BadValue } from "../bad-value.js";
import type { ProtoWriter } from "../proto-writer.js";
import { elementReader } from "./elements.js";

/** Writes the elements from `start` up to `end` as one field, and returns the sum of their squares. */
type FloatsWriter = (start: number, end: number) => number;

export function floatsWriter(tag: number, items: Column, out: ProtoWriter): FloatsWriter {
  const elementAt = elementReader(items);
  const copyFast = fastCopier(items, out);
  return (start, end) => {
    const at = openFloats(tag, end - start, out);
    const squares = copyFast?.(start, end, at) ? sumOfSquares(out.view, at, out.position) : Number.NaN;
    // The slow path also finds and reports the null or non-finite number that stopped the fast one.
    return Number.isFinite(squares) ? squares : convert(elementAt, start, end, out, at);
  };
}

/** Returns the sum of the squares, like a `FloatsWriter`. */
export function writeFloatArray(tag: number, numbers: ArrayLike<number>, out: ProtoWriter): number {
  return convert((i) => numbers[i] as number, 0, numbers.length, out, openFloats(tag, numbers.length, out));
}

function openFloats(tag: number, count: number, out: ProtoWriter): number {
  out.tag(tag);
  out.varint32(count * 4);
  return out.claim(count * 4);
}

function convert(
  elementAt: RowFunction<number>,
  start: number,
  end: number,
  out: ProtoWriter,
  at: number,
): number {
  for (let i = start; i < end; i++) {
    const value = elementAt(i);
    if (!Number.isFinite(Math.fround(value))) {
      throw new BadValue(
        `found ${value} at position ${i - start} of a vector, expected a finite float32. ` +
          "Fix the vector, or set it to null.",
      );
    }
    out.view.setFloat32(at + (i - start) * 4, value, true);
  }
  return sumOfSquares(out.view, at, out.position);
}

/** The fast path for plain float32 and float64, which is nearly all data. The copier returns false at a null. */
function fastCopier(items: Column, out: ProtoWriter) {
  if (items.kind !== "float" || items.bits === 16) return undefined;
  const { bytes, view, bits, validity } = items;
  const slice = slicer(bytes);
  return (start: number, end: number, at: number): boolean => {
    if (validity && hasNull(validity, start, end)) return false;
    if (bits === 32) out.bytes.set(slice(start * 4, end * 4), at);
    else narrow(view, start, end, out.view, at);
    return true;
  };
}

function hasNull(validity: Uint8Array, start: number, end: number): boolean {
  for (let i = start; i < end; i++) if (!isSet(validity, i)) return true;
  return false;
}

function narrow(doubles: DataView, start: number, end: number, floats: DataView, at: number): void {
  for (let i = start, to = at; i < end; i++, to += 4)
    floats.setFloat32(to, doubles.getFloat64(i * 8, true), true);
}

/**
 * Squares of float32 cannot overflow a double, so the sum is finite only if every number is. That saves a
 * branch per number, and adding four at a time lets the CPU overlap the additions.
 */
function sumOfSquares(floats: DataView, start: number, end: number): number {
  let sum = 0;
  let at = start;
  for (; at + 16 <= end; at += 16) {
    const a = floats.getFloat32(at, true);
    const b = floats.getFloat32(at + 4, true);
    const c = floats.getFloat32(at + 8, true);
    const d = floats.getFloat32(at + 12, true);
    sum += a * a + b * b + (c * c + d * d);
  }
  for (; at < end; at += 4) sum += floats.getFloat32(at, true) ** 2;
  return sum;
}
