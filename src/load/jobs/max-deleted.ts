/** The value of `max_deleted`, which keeps incomplete or wrong input from destroying much of a collection. */
import type { CountOrPercent } from "../../options/kinds.js";

export function exceeds(limit: CountOrPercent, lost: number, size: number): boolean {
  return "count" in limit ? lost > limit.count : lost * 100 > limit.percent * size;
}

export function allowsAnyLoss(limit: CountOrPercent | undefined): boolean {
  return limit !== undefined && "percent" in limit && limit.percent === 100;
}

export function describeLimit(limit: CountOrPercent): string {
  return "count" in limit ? String(limit.count) : `${limit.percent}%`;
}
