import type { ArrayBuilder } from "./builder.js";

/** Appends the value in two's complement, at the width of the array's type. */
export function addInteger(array: ArrayBuilder, value: bigint): void {
  const at = array.addSlots();
  const { view } = array;
  const width = array.used - at;
  if (width === 1) view.setInt8(at, Number(value));
  else if (width === 2) view.setInt16(at, Number(value), true);
  else if (width === 4) view.setInt32(at, Number(value), true);
  else if (width === 8) view.setBigInt64(at, value, true);
  else
    for (let word = 0; word < width; word += 8) view.setBigInt64(at + word, value >> BigInt(word * 8), true);
}

export function addFloat(array: ArrayBuilder, value: number): void {
  const at = array.addSlots();
  const width = array.used - at;
  if (width === 8) array.view.setFloat64(at, value, true);
  else if (width === 4) array.view.setFloat32(at, value, true);
  else array.view.setUint16(at, narrowToFloat16(value), true);
}

function narrowToFloat16(value: number): number {
  const sign = value < 0 || Object.is(value, -0) ? 0x8000 : 0;
  const exponent = Math.max(Math.floor(Math.log2(Math.abs(value))), -14);
  // A fraction that rounds up to 2,048 carries into the exponent, as it should.
  return (
    sign | Math.min(((exponent + 14) << 10) + Math.round(Math.abs(value) * 2 ** (10 - exponent)), 0x7c00)
  );
}
