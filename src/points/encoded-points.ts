import { readWideLength, WIDE_LENGTH_BYTES } from "./proto-writer.js";

/** Points as they stand in an upsert request, tag and all, so that runs of them concatenate. */
export interface EncodedPoints {
  bytes: Uint8Array;
  count: number;
}

export function pointEnd(bytes: Uint8Array, start: number): number {
  return start + 1 + WIDE_LENGTH_BYTES + readWideLength(bytes, start + 1);
}

/** Splits off as many points as fit both bounds, which may be none. */
export function splitPoints(
  { bytes, count }: EncodedPoints,
  maxCount: number,
  maxBytes: number,
): [head: EncodedPoints, tail: EncodedPoints] {
  let taken = 0;
  let end = 0;
  for (; taken < Math.min(count, maxCount); taken++) {
    const next = pointEnd(bytes, end);
    if (next > maxBytes) break;
    end = next;
  }
  return [
    { bytes: bytes.subarray(0, end), count: taken },
    { bytes: bytes.subarray(end), count: count - taken },
  ];
}
