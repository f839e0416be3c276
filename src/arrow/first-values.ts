import { type Column, forRows } from "./column.js";

/** Bounds the search, since a null or run-end array can declare any length without taking memory. */
const MAX_ROWS_SEARCHED = 100_000;
/** Enough for the longest vector as a JSON string. */
const MAX_BYTES_KEPT = 2 * 1024 * 1024;

/** Copies the first non-null values of a string or binary column. Returns [] for other columns. */
export function firstValues(column: Column, count: number): Buffer[] {
  const valueAt = forRows<Buffer | undefined>(
    column,
    (values) => {
      if (values.kind !== "text" && values.kind !== "binary") return () => undefined;
      return (row) => {
        const end = values.end(row);
        return values.bytes.subarray(values.start(row), end);
      };
    },
    () => undefined,
  );
  const found: Buffer[] = [];
  let bytes = 0;
  for (let row = 0; row < Math.min(column.length, MAX_ROWS_SEARCHED) && found.length < count; row++) {
    const value = valueAt(row);
    bytes += value?.length ?? 0;
    if (bytes > MAX_BYTES_KEPT) break;
    if (value) found.push(Buffer.from(value));
  }
  return found;
}
