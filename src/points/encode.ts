import { openBatch } from "../arrow/batch.js";
import { asBuffer } from "../arrow/bytes.js";
import type { Dictionaries } from "../arrow/dictionaries.js";
import type { Batch } from "../arrow/message.js";
import { MiB } from "../limits.js";
import { type EncodedPoints, pointEnd } from "./encoded-points.js";
import type { PointMapping } from "./mapping.js";
import { PayloadWriter } from "./payload/writer.js";
import { type BadRow, pointWriter } from "./point.js";

/** The most that one call encodes, unless a single point is larger. */
export const MAX_PIECE_BYTES = 4 * MiB;

export interface EncodeRequest {
  mapping: PointMapping;
  batch: Batch;
  dictionaries: Dictionaries;
  firstRow: number;
  laneCount: number;
  output: Uint8Array;
}

/** As many of a batch's rows as fit the output. */
export interface Piece {
  /** Views of the output, by lane, each in row order. */
  lanes: EncodedPoints[];
  rows: number;
  bytes: number;
  /** The size of the point that did not fit, or 0. */
  nextPointBytes: number;
  nanCount: number;
  /** The row that ended the piece. */
  badRow: BadRow | undefined;
}

let scratch: PayloadWriter | undefined;

/**
 * Encodes rows until the output is full. Points can be any number of times larger than their Arrow
 * form (think of dictionaries), so it is the output that bounds the work, and the caller comes back for more.
 */
export function encodePiece(request: EncodeRequest): Piece {
  const { mapping, batch, dictionaries, firstRow, laneCount, output } = request;
  scratch ??= new PayloadWriter(MAX_PIECE_BYTES);
  const out = scratch;
  out.position = 0;
  const writer = pointWriter(mapping, openBatch(mapping.fields, batch, dictionaries), out);

  const laneOfPoint: number[] = [];
  let bytes = 0;
  let nanCount = 0;
  let badRow: BadRow | undefined;
  for (let row = firstRow; row < batch.layout.rows && bytes <= MAX_PIECE_BYTES; row++) {
    badRow = writer.write(row);
    if (badRow || out.position > output.length) break;
    laneOfPoint.push(writer.id.hash() % laneCount);
    bytes = out.position;
    nanCount += out.nanCount;
  }

  const lanes = sortIntoLanes(out.bytes, laneOfPoint, laneCount, asBuffer(output));
  return { lanes, rows: laneOfPoint.length, bytes, nextPointBytes: out.position - bytes, nanCount, badRow };
}

/** A counting sort, which keeps the order within each lane. */
function sortIntoLanes(
  points: Buffer,
  laneOfPoint: number[],
  laneCount: number,
  output: Buffer,
): EncodedPoints[] {
  const lanes = Array.from({ length: laneCount }, () => ({ count: 0, size: 0, end: 0 }));
  function forEachPoint(visit: (lane: (typeof lanes)[number], start: number, end: number) => void): void {
    let start = 0;
    for (const lane of laneOfPoint) {
      const end = pointEnd(points, start);
      visit(lanes[lane] as (typeof lanes)[number], start, end);
      start = end;
    }
  }

  forEachPoint((lane, start, end) => {
    lane.count++;
    lane.size += end - start;
  });
  let offset = 0;
  for (const lane of lanes) {
    lane.end = offset;
    offset += lane.size;
  }
  forEachPoint((lane, start, end) => {
    lane.end += points.copy(output, lane.end, start, end);
  });
  return lanes.map(({ count, size, end }) => ({ count, bytes: output.subarray(end - size, end) }));
}
