import type { FixedColumn, RowFunction } from "../../../arrow/column.js";
import { readBigInt } from "../../../arrow/numbers.js";
import type { DecimalType } from "../../../arrow/types.js";

export function unscaledReader({ view, bits }: FixedColumn<DecimalType>): RowFunction<bigint> {
  return (row) => readBigInt(view, (row * bits) / 8, bits);
}

/** Formats a decimal with all its decimal places, and never with an exponent. */
export function formatDecimal(unscaled: bigint, scale: number): string {
  if (scale <= 0) return (unscaled * 10n ** BigInt(-scale)).toString();
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, "0");
  return `${unscaled < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}
