/** Bounds are checked as rows are read, so opening a batch costs the same whatever its length. */
import type { RowFunction, Spans } from "./column.js";
import { damaged } from "./damaged.js";
import type { BufferRange } from "./message.js";

const VIEW_BYTES = 16;
const MAX_INLINE_BYTES = 12;

export function offsetSpans(offsetAt: RowFunction<number>, limit: number): Spans {
  return { start: offsetAt, end: (row) => checkedEnd(offsetAt(row), offsetAt(row + 1), limit) };
}

export function sizedSpans(offsetAt: RowFunction<number>, sizeAt: RowFunction<number>, limit: number): Spans {
  return { start: offsetAt, end: (row) => checkedEnd(offsetAt(row), offsetAt(row) + sizeAt(row), limit) };
}

export function fixedSpans(size: number, rows: number, limit: number): Spans {
  checkedEnd(0, size * rows, limit);
  return { start: (row) => row * size, end: (row) => (row + 1) * size };
}

/** String and binary views, as positions in the whole body. A short value lies in the view itself. */
export function viewSpans(views: DataView, viewsOffset: number, data: BufferRange[]): Spans {
  const sizeAt = (row: number) => views.getUint32(row * VIEW_BYTES, true);

  function start(row: number): number {
    const view = row * VIEW_BYTES;
    if (sizeAt(row) <= MAX_INLINE_BYTES) return viewsOffset + view + 4;
    const range = data[views.getInt32(view + 8, true)];
    if (!range) throw damaged("a view names a buffer that the batch lacks");
    const offset = views.getInt32(view + 12, true);
    checkedEnd(offset, offset + sizeAt(row), range.length);
    return range.offset + offset;
  }

  return { start, end: (row) => start(row) + sizeAt(row) };
}

function checkedEnd(start: number, end: number, limit: number): number {
  if (start < 0 || end < start || end > limit) {
    throw damaged(`a value runs from ${start} to ${end} in an array of ${limit}`);
  }
  return end;
}
