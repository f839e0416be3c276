/** Reads the column of `reject_field`, in which a client marks the rows that it could not convert. */
import { type BytesColumn, type Column, forRows, type RowFunction } from "../../arrow/column.js";
import { parseJsonObject } from "../../common/json.js";

const MAX_REASON_LENGTH = 2000;

export interface Rejection {
  reason: string;
  /** The column at fault. Undefined if the row as a whole is bad, as a broken line is. */
  column?: string;
  /** What the client could not convert. The dead letter keeps it. */
  text?: string;
}

/** A value is the reason itself, or a `Rejection` as JSON. */
export function rejectionReader(column: Column): RowFunction<Rejection | undefined> {
  function forStrings({ bytes, start, end }: BytesColumn): RowFunction<Rejection> {
    return (row) => {
      const value = bytes.subarray(start(row), end(row));
      const { reason, column, text } = parseJsonObject(value) ?? {};
      if (typeof reason !== "string") return { reason: value.toString("utf8", 0, MAX_REASON_LENGTH) };
      return { reason: reason.slice(0, MAX_REASON_LENGTH), column: ifString(column), text: ifString(text) };
    };
  }
  return forRows<Rejection | undefined>(
    column,
    (strings) => forStrings(strings as BytesColumn),
    () => undefined,
  );
}

function ifString(value: unknown): string | undefined {
  return typeof value === "string" ? value.toWellFormed() : undefined;
}
