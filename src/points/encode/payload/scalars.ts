/** Writes values of fixed-width Arrow types as payload values. */
import { type FixedColumn, isSet, type RowFunction } from "../../../arrow/column.js";
import { floatReader, intReader, readBigInt } from "../../../arrow/numbers.js";
import { type DecimalType, extensionName, type IntType, type TemporalType } from "../../../arrow/types.js";
import { BadValue } from "../bad-value.js";
import { formatDecimal, unscaledReader } from "./decimal.js";
import { formatDate, formatDuration, formatTime, formatTimestamp } from "./temporal.js";
import type { PayloadWriter } from "./writer.js";

/** Any number of 18 digits fits an int64, and any of 15 digits survives conversion to a double. */
const INT64_DIGITS = 18;
const DOUBLE_DIGITS = 15;
const MILLISECONDS_PER_DAY = 86_400_000n;

export function scalarWriter(column: FixedColumn, out: PayloadWriter): RowFunction {
  switch (column.kind) {
    case "bool":
      return (row) => out.bool(isSet(column.bytes, row));
    case "int":
      return integerWriter(column, out);
    case "float": {
      const floatAt = floatReader(column.view, column);
      return (row) => out.float(floatAt(row));
    }
    case "decimal":
      return decimalWriter(column, out);
    default: {
      const textAt = temporalReader(column);
      return (row) => out.text(textAt(row));
    }
  }
}

function integerWriter(column: FixedColumn<IntType>, out: PayloadWriter): RowFunction {
  const { view, signed } = column;
  if (column.bits === 64) {
    return (row) => {
      const high = view.getInt32(row * 8 + 4, true);
      if (high < 0 && !signed) out.bigInteger(view.getBigUint64(row * 8, true));
      else out.integer(view.getInt32(row * 8, true), high);
    };
  }
  const intAt = intReader(view, column);
  if (extensionName(column.field) === "arrow.bool8") return (row) => out.bool(intAt(row) !== 0);
  return (row) => {
    const value = intAt(row);
    out.integer(value, value < 0 ? -1 : 0);
  };
}

/** The type's precision picks integer, double or string, so that a filter sees one kind of value per column. */
function decimalWriter(column: FixedColumn<DecimalType>, out: PayloadWriter): RowFunction {
  const { precision, scale } = column;
  const unscaledAt = unscaledReader(column);
  if (scale === 0 && precision <= INT64_DIGITS) return (row) => out.bigInteger(unscaledAt(row));
  if (precision > DOUBLE_DIGITS) return (row) => out.text(formatDecimal(unscaledAt(row), scale));

  const bound = 10n ** BigInt(DOUBLE_DIGITS);
  return (row) => {
    const unscaled = unscaledAt(row);
    const text = formatDecimal(unscaled, scale);
    if (unscaled >= bound || unscaled <= -bound) {
      throw new BadValue(
        `found ${text}, expected the ${precision} digits of its type at most. Widen the type.`,
      );
    }
    out.float(Number(text));
  };
}

function temporalReader(column: FixedColumn<TemporalType>): RowFunction<string> {
  const { view, bits } = column;
  const ticksAt = (row: number) => readBigInt(view, (row * bits) / 8, bits);
  switch (column.kind) {
    case "date":
      return bits === 32
        ? (row) => formatDate(view.getInt32(row * 4, true))
        : (row) => formatMillisecondDate(ticksAt(row));
    case "time":
      return (row) => formatTime(ticksAt(row), column.digits);
    case "timestamp":
      return (row) => formatTimestamp(ticksAt(row), column.digits, column.zone !== undefined);
    case "duration":
      return (row) => formatDuration(0, 0, ticksAt(row), column.digits);
    case "interval":
      return intervalReader(view, bits);
  }
}

/** A date64 should be whole days, but writers do not check. One with a time of day is kept as a timestamp. */
function formatMillisecondDate(milliseconds: bigint): string {
  return milliseconds % MILLISECONDS_PER_DAY === 0n
    ? formatDate(Number(milliseconds / MILLISECONDS_PER_DAY))
    : formatTimestamp(milliseconds, 3, false);
}

function intervalReader(view: DataView, bits: number): RowFunction<string> {
  const int = (offset: number) => view.getInt32(offset, true);
  if (bits === 32) return (row) => formatDuration(int(row * 4), 0, 0n, 0);
  if (bits === 64) return (row) => formatDuration(0, int(row * 8), BigInt(int(row * 8 + 4)), 3);
  return (row) => formatDuration(int(row * 16), int(row * 16 + 4), view.getBigInt64(row * 16 + 8, true), 9);
}
