/** Reads the numbers of a vector one by one, whatever their type. */
import {
  type Column,
  forRows,
  type ListColumn,
  type RowFunction,
  type ValueColumn,
} from "../../../arrow/column.js";
import { floatReader, intReader } from "../../../arrow/numbers.js";
import { MAX_POINT_BYTES } from "../../../common/limits.js";
import { BadValue } from "../bad-value.js";
import { formatDecimal, unscaledReader } from "../payload/decimal.js";

export type SpanWriter = (start: number, end: number) => void;

export function elementReader(column: Column): RowFunction<number> {
  return forRows(column, numberReader, () => {
    throw new BadValue(
      "found null inside a vector, expected a number. Fill it in, or null the whole vector.",
    );
  });
}

/** Like `forRows`, for a column that the plan knows to hold lists. */
export function forLists<Result>(
  column: Column,
  forValues: (list: ListColumn) => RowFunction<Result>,
  onNull: () => Result,
): RowFunction<Result> {
  return forRows(column, (list) => forValues(list as ListColumn), onNull);
}

/** Allocates an array for each row, so it is only for vectors whose numbers must be rearranged. */
export function arrayReader(column: Column): RowFunction<number[] | undefined> {
  return forLists<number[] | undefined>(
    column,
    ({ items, start, end }) => {
      const elementAt = elementReader(items);
      return (row) => {
        const length = end(row) - start(row);
        if (length * 4 > MAX_POINT_BYTES)
          throw new BadValue(`found ${length} numbers, more than a point holds.`);
        return Array.from({ length }, (_, i) => elementAt(start(row) + i));
      };
    },
    () => undefined,
  );
}

function numberReader(column: ValueColumn): RowFunction<number> {
  switch (column.kind) {
    case "float":
      return floatReader(column.view, column);
    case "int":
      return intReader(column.view, column);
    case "decimal": {
      const unscaledAt = unscaledReader(column);
      return (row) => Number(formatDecimal(unscaledAt(row), column.scale));
    }
    default:
      throw new Error(`a vector was planned from ${column.kind} values`);
  }
}
