import type { RowFunction } from "./column.js";
import type { FloatType, IntType } from "./types.js";

/** Exact up to 2^53 and rounded beyond, which suits offsets and indices. */
export function intReader(view: DataView, { bits, signed }: Omit<IntType, "kind">): RowFunction<number> {
  switch (bits) {
    case 8:
      return signed ? (row) => view.getInt8(row) : (row) => view.getUint8(row);
    case 16:
      return signed ? (row) => view.getInt16(row * 2, true) : (row) => view.getUint16(row * 2, true);
    case 32:
      return signed ? (row) => view.getInt32(row * 4, true) : (row) => view.getUint32(row * 4, true);
    default:
      return signed
        ? (row) => view.getInt32(row * 8 + 4, true) * 2 ** 32 + view.getUint32(row * 8, true)
        : (row) => view.getUint32(row * 8 + 4, true) * 2 ** 32 + view.getUint32(row * 8, true);
  }
}

export function floatReader(view: DataView, { bits }: FloatType): RowFunction<number> {
  switch (bits) {
    case 16:
      return (row) => widenFloat16(view.getUint16(row * 2, true));
    case 32:
      return (row) => view.getFloat32(row * 4, true);
    default:
      return (row) => view.getFloat64(row * 8, true);
  }
}

/** Reads a two's complement integer whose width is 32 bits or a multiple of 64. */
export function readBigInt(view: DataView, offset: number, bits: number): bigint {
  if (bits === 32) return BigInt(view.getInt32(offset, true));
  let word = offset + bits / 8 - 8;
  let value = view.getBigInt64(word, true);
  for (word -= 8; word >= offset; word -= 8) value = (value << 64n) | view.getBigUint64(word, true);
  return value;
}

function widenFloat16(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 0x1f;
  const fraction = bits & 0x3ff;
  if (exponent === 0x1f) return fraction === 0 ? sign * Infinity : Number.NaN;
  if (exponent === 0) return (sign * fraction) / 2 ** 24;
  return (sign * (0x400 + fraction) * (1 << exponent)) / 2 ** 25;
}
