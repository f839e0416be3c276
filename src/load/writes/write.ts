/** The ways to put one request's points into Qdrant. Each can be repeated without changing the outcome. */

import { findDifference } from "../../points/compare/points.js";
import { type Id, type ReadPoint, readEncodedPoint, readPoints } from "../../points/decode/point.js";
import { type EncodedPoints, splitIntoSinglePoints } from "../../points/encode/encoded-points.js";
import { encodeId } from "../../points/encode/single-point.js";
import type { PointMapping } from "../../points/mapping.js";
import type { Call } from "../../qdrant/call.js";
import { deleteIds, insert, retrieve, upsert, type WriteTarget } from "../../qdrant/writes.js";

/** Where one request's points go, and the function that sends a call there. */
export interface WriteContext {
  target: WriteTarget;
  send<Result>(call: Call<Result>): Promise<Result>;
}

/** A single point, encoded and taken apart. */
export interface SinglePoint extends EncodedPoints {
  point: ReadPoint;
}

export interface RefusedPoint {
  encoded: EncodedPoints;
  column?: string;
  reason: string;
}

/** Returns the points that it did not write. */
export type Write = (points: EncodedPoints[], context: WriteContext) => Promise<RefusedPoint[]>;

export const replace: Write = async (points, { target, send }) => {
  await send(upsert(target, points.map(bytesOf)));
  return [];
};

export const ignore: Write = async (points, { target, send }) => {
  const [firsts = []] = inRounds(readEach(points));
  await send(insert(target, firsts.map(bytesOf)));
  return [];
};

export const remove: Write = async (points, { target, send }) => {
  await send(deleteIds(target, idsOf(readEach(points))));
  return [];
};

/** Inserts first and compares afterwards, so that of two writers who race for an id, one is told. */
export function refuseConflicts(mapping: PointMapping): Write {
  return async (points, context) => {
    const opened = readEach(points);
    const [firsts = []] = inRounds(opened);
    await context.send(insert({ ...context.target, wait: true }, firsts.map(bytesOf)));
    const stored = await readStored(firsts, context, { withVectors: true });

    return opened.flatMap((each) => {
      const other = stored.get(each.point.id);
      const difference = other && findDifference(each.point, other, mapping);
      if (!difference) return [];
      const reason =
        `a point with this id is stored already, and differs in ${difference.part}. ` +
        "Set on_conflict to replace, ignore or update to allow that.";
      return [{ encoded: each, column: difference.column, reason }];
    });
  };
}

export function readEach(points: EncodedPoints[]): SinglePoint[] {
  return splitIntoSinglePoints(points).map((single) => ({ ...single, point: readEncodedPoint(single) }));
}

/** The n-th round has the n-th point of each id. Qdrant would take the last of them within one request. */
export function inRounds(points: SinglePoint[]): SinglePoint[][] {
  const seen = new Map<Id, number>();
  const rounds: SinglePoint[][] = [];
  for (const each of points) {
    const round = seen.get(each.point.id) ?? 0;
    seen.set(each.point.id, round + 1);
    rounds[round] ??= [];
    rounds[round].push(each);
  }
  return rounds;
}

/** The stored points with these ids, by id. */
export async function readStored(
  points: { point: ReadPoint }[],
  { target, send }: WriteContext,
  { withVectors }: { withVectors: boolean },
) {
  const reply = await send(retrieve(target, idsOf(points), withVectors));
  return new Map(readPoints(reply, "get").map((point) => [point.id, point]));
}

function idsOf(points: { point: ReadPoint }[]): Uint8Array[] {
  return points.map(({ point }) => encodeId(point.id));
}

function bytesOf({ bytes }: EncodedPoints): Uint8Array {
  return bytes;
}
