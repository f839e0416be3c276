/** What every kind of commit takes and returns. */
import { invalid } from "../../common/errors.js";
import { counted } from "../../common/wording.js";
import type { Options } from "../../options/definitions.js";

/** Row counts summed over the job's streams. A stream that was retried counts once. */
export interface Totals {
  written: number;
  rejected: number;
  /** Why the first row was rejected. Only a job of a single stream knows it. */
  firstReason?: string;
}

export interface Committed {
  /** The points that a sync deleted, or in a dry run would delete. */
  deleted?: number;
  /** The index is still being built, so the commit must be repeated. */
  isIndexing?: true;
  warnings: string[];
}

export function checkRejected({ max_rejected: limit }: Options, { rejected }: Totals): void {
  if (limit === undefined || rejected <= limit) return;
  throw invalid(`The job rejected ${counted(rejected, "row")}, and max_rejected is ${limit}.`);
}
