import { type Column, forRows } from "./column.js";

/** A run of nulls takes no memory, and so can be of any length. */
const MAX_ROWS_SEEN = 100_000;
/** Room for the longest vector as JSON text. */
const MAX_BYTES_KEPT = 2 * 1024 * 1024;

/** Copies of the first values of a text or binary column that are not null. Any other column gives none. */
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
  for (let row = 0; row < Math.min(column.length, MAX_ROWS_SEEN) && found.length < count; row++) {
    const value = valueAt(row);
    bytes += value?.length ?? 0;
    if (bytes > MAX_BYTES_KEPT) break;
    if (value) found.push(Buffer.from(value));
  }
  return found;
}
