/** The ways to put one request's points into Qdrant. Each can be repeated without changing the outcome. */

import { findDifference } from "../../points/compare/points.js";
import { type EncodedPoints, splitIntoSinglePoints } from "../../points/encode/encoded-points.js";
import { openPoint, openRetrieved, type Point } from "../../points/encode/single-point.js";
import type { PointMapping } from "../../points/mapping.js";
import type { Call } from "../../qdrant/cluster.js";
import { deleteIds, insert, retrieve, upsert, type WriteTarget } from "../../qdrant/writes.js";

export interface WriteContext {
  target: WriteTarget;
  send<Result>(call: Call<Result>): Promise<Result>;
}

/** A single point, encoded and taken apart. */
export interface SinglePoint extends EncodedPoints {
  point: Point;
}

export interface RefusedPoint {
  of: EncodedPoints;
  column?: string;
  reason: string;
}

/** Gives the points that it left out. */
export type Write = (points: EncodedPoints[], context: WriteContext) => Promise<RefusedPoint[]>;

export const replace: Write = async (points, { target, send }) => {
  await send(upsert(target, points.map(bytesOf)));
  return [];
};

export const ignore: Write = async (points, { target, send }) => {
  const [firsts = []] = inRounds(openAll(points));
  await send(insert(target, firsts.map(bytesOf)));
  return [];
};

export const remove: Write = async (points, { target, send }) => {
  await send(deleteIds(target, idsOf(openAll(points))));
  return [];
};

/** Inserts first and compares afterwards, so that of two writers who race for an id, one is told. */
export function refuseConflicts(mapping: PointMapping): Write {
  return async (points, context) => {
    const opened = openAll(points);
    const [firsts = []] = inRounds(opened);
    await context.send(insert({ ...context.target, wait: true }, firsts.map(bytesOf)));
    const stored = await readStored(firsts, context, { withVectors: true });

    return opened.flatMap((each) => {
      const rival = stored.get(each.point.identity);
      const difference = rival && findDifference(each.point, rival, mapping);
      if (!difference) return [];
      const reason =
        `a point with this id is stored already, and differs in ${difference.part}. ` +
        "Set on_conflict to replace, ignore or update to allow that.";
      return [{ of: each, column: difference.column, reason }];
    });
  };
}

export function openAll(points: EncodedPoints[]): SinglePoint[] {
  return splitIntoSinglePoints(points).map((single) => ({ ...single, point: openPoint(single) }));
}

/** The n-th round has the n-th point of each id. Qdrant would take the last of them within one request. */
export function inRounds(points: SinglePoint[]): SinglePoint[][] {
  const seen = new Map<string, number>();
  const rounds: SinglePoint[][] = [];
  for (const each of points) {
    const round = seen.get(each.point.identity) ?? 0;
    seen.set(each.point.identity, round + 1);
    rounds[round] ??= [];
    rounds[round].push(each);
  }
  return rounds;
}

/** The stored points with these ids, by identity. */
export async function readStored(
  points: { point: Point }[],
  { target, send }: WriteContext,
  { withVectors }: { withVectors: boolean },
) {
  return openRetrieved(await send(retrieve(target, idsOf(points), withVectors)));
}

function idsOf(points: { point: Point }[]): Uint8Array[] {
  return points.map(({ point }) => point.id);
}

function bytesOf({ bytes }: EncodedPoints): Uint8Array {
  return bytes;
}
