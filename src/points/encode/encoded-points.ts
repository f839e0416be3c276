import { readWideLength, WIDE_LENGTH_BYTES } from "./proto-writer.js";

/** Points encoded as fields of an upsert request, with tag and length, so that they can be concatenated. */
export interface EncodedPoints {
  bytes: Uint8Array;
  /** Each point's row, counted from 0 in its stream. */
  rows: Float64Array;
}

/** A point's tag and length. */
export const POINT_HEAD_BYTES = 1 + WIDE_LENGTH_BYTES;

export function pointEnd(bytes: Uint8Array, start: number): number {
  return start + POINT_HEAD_BYTES + readWideLength(bytes, start + 1);
}

export function countOf(groups: EncodedPoints[]): number {
  return groups.reduce((sum, { rows }) => sum + rows.length, 0);
}

/** Splits off as many points as fit both bounds, which may be none. */
export function splitPoints(
  { bytes, rows }: EncodedPoints,
  maxCount: number,
  maxBytes: number,
): [head: EncodedPoints, tail: EncodedPoints] {
  let taken = 0;
  let end = 0;
  for (; taken < Math.min(rows.length, maxCount); taken++) {
    const next = pointEnd(bytes, end);
    if (next > maxBytes) break;
    end = next;
  }
  return [
    { bytes: bytes.subarray(0, end), rows: rows.subarray(0, taken) },
    { bytes: bytes.subarray(end), rows: rows.subarray(taken) },
  ];
}

/** Allocates an object for each point, so plain upserts avoid it. */
export function splitIntoSinglePoints(groups: EncodedPoints[]): EncodedPoints[] {
  return groups.flatMap(({ bytes, rows }) => {
    let end = 0;
    return Array.from(rows, (_, index) => {
      const start = end;
      end = pointEnd(bytes, start);
      return { bytes: bytes.subarray(start, end), rows: rows.subarray(index, index + 1) };
    });
  });
}
