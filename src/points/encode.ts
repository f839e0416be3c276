import { openBatch } from "../arrow/batch.js";
import { slicer } from "../arrow/bytes.js";
import type { Dictionaries } from "../arrow/dictionaries.js";
import type { Batch } from "../arrow/message.js";
import type { EncodedPoints } from "./encoded-points.js";
import type { PointMapping } from "./mapping.js";
import { PayloadWriter } from "./payload/writer.js";
import { type BadRow, pointWriter } from "./point.js";

export interface EncodeRequest {
  mapping: PointMapping;
  batch: Batch;
  dictionaries: Dictionaries;
  firstRow: number;
  laneCount: number;
  /** Each lane gets an equal share. */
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
 * Encodes rows until a lane is full. Points can be any number of times larger than their Arrow form
 * (think of dictionaries), so it is the output that bounds the work, and the caller comes back for more.
 */
export function encodePiece({
  mapping,
  batch,
  dictionaries,
  firstRow,
  laneCount,
  output,
}: EncodeRequest): Piece {
  // Each point is built at the start of this, where it stays in the CPU's cache, and then copied to its lane.
  scratch ??= new PayloadWriter();
  const point = scratch;
  const writer = pointWriter(mapping, openBatch(mapping.fields, batch, dictionaries), point);
  const slice = slicer(point.bytes);
  const lanes = divide(output, laneCount);
  const piece: Omit<Piece, "lanes"> = {
    rows: 0,
    bytes: 0,
    nextPointBytes: 0,
    nanCount: 0,
    badRow: undefined,
  };

  for (let row = firstRow; row < batch.layout.rows; row++) {
    piece.badRow = writer.write(row);
    if (piece.badRow) break;
    const lane = lanes[writer.id.hash() % laneCount] as LaneShare;
    if (lane.used + point.position > lane.room.length) {
      piece.nextPointBytes = point.position;
      break;
    }
    lane.room.set(slice(0, point.position), lane.used);
    lane.used += point.position;
    lane.count++;
    piece.rows++;
    piece.bytes += point.position;
    piece.nanCount += point.nanCount;
  }
  return {
    ...piece,
    lanes: lanes.map(({ room, used, count }) => ({ bytes: room.subarray(0, used), count })),
  };
}

interface LaneShare {
  room: Uint8Array;
  used: number;
  count: number;
}

function divide(output: Uint8Array, laneCount: number): LaneShare[] {
  const size = Math.floor(output.length / laneCount);
  return Array.from({ length: laneCount }, (_, lane) => {
    return { room: output.subarray(lane * size, (lane + 1) * size), used: 0, count: 0 };
  });
}
