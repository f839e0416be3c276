import { failedPrecondition, GatewayError, ignoring, invalid, messageOf } from "../../common/errors.js";
import { counted, quote } from "../../common/wording.js";
import type { Options } from "../../options/definitions.js";
import { changeAliases, rename } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import { countPoints } from "../../qdrant/count.js";
import { readWhileLagging } from "../../qdrant/lag.js";
import { releaseLease } from "../../qdrant/leases.js";
import { USUAL_LAG_MS } from "../../qdrant/retry.js";
import { hasGeneratedIds } from "../../schema/stored.js";
import { type Job, markName, quoteJob } from "./job.js";
import { sweep } from "./leftovers.js";
import { checkMustCreate } from "./staging.js";
import { hasEnded, inspect, type JobView } from "./state.js";
import { committingJobs, swap } from "./swap.js";
import { type Committed, checkRejected, type Totals } from "./totals.js";
import { unindexedSwapWarnings } from "./wait-for-index.js";

/** Replaces the collection's points with the job's rows. */
export async function commitOverwrite(
  client: Client,
  options: Options,
  job: Job,
  totals: Totals,
  indexWait: () => Promise<boolean>,
): Promise<Committed> {
  const warnings: string[] = [];
  // A node that lags may not have seen the job begin.
  const hasOpened = ({ state }: JobView) => !["new", "preparing"].includes(state);
  let view = await readWhileLagging(() => inspect(client, job), hasOpened, USUAL_LAG_MS);
  if (view.state === "new" && !view.target && totals.written + totals.rejected === 0) {
    const warning = `The collection ${quote(job.target)} was not created, since no row told the size of its vectors.`;
    return { warnings: [warning] };
  }
  if (view.state === "open" && view.staging) {
    checkRejected(options, totals);
    warnings.push(...(await checkTotals(client, view.staging, options, totals)));
    if (totals.written === 0 && view.target?.points) {
      warnings.push(`The input had no rows, so the overwrite emptied the collection ${quote(job.target)}.`);
    }
    if (options.wait_for_index) {
      await releaseLease(client, view.staging.name, job.id);
      if (!(await indexWait())) return { isIndexing: true, warnings };
      // A late stream may have written during the wait.
      await checkTotals(client, view.staging, options, totals);
      view = await inspect(client, job);
    } else {
      warnings.push(...unindexedSwapWarnings(view.staging, view.target));
    }
    // Finish any interrupted commit first. If it finished later, it would replace these newer rows.
    for (const earlier of committingJobs(view.aliases, job.target))
      await swap(client, earlier).catch(ignoring("FAILED_PRECONDITION"));
    if (options.must_create) checkMustCreate(options, (await inspect(client, job)).target);
    const claim = rename(markName(job, "open"), markName(job, "committing"));
    await changeAliases(client, claim).catch(ignoring("NOT_FOUND"));
    view = await inspect(client, job, hasEnded);
  }
  if (view.state === "aborted")
    throw failedPrecondition(`The job ${quoteJob(job)} was aborted, and cannot be committed. Start another.`);
  if (view.state !== "committing" && view.state !== "committed") {
    throw new GatewayError(
      "NOT_FOUND",
      `No overwrite of ${quote(job.target)} has begun as the job ${quoteJob(job)}.`,
    );
  }

  warnings.push(...(await swap(client, job, view)));
  await sweep(client, job.target).catch((error) => {
    warnings.push(`What earlier jobs left could not be removed. ${messageOf(error)}`);
  });
  return { warnings };
}

async function checkTotals(
  client: Client,
  staging: Collection,
  options: Options,
  totals: Totals,
): Promise<string[]> {
  const { written, rejected, firstReason } = totals;
  if (written === 0 && rejected > 0) {
    throw invalid(
      `Every row was rejected (${rejected}), so there is nothing to overwrite the collection with.` +
        (firstReason ? ` The first: ${firstReason}` : ""),
    );
  }
  const expected = written * (new Set(options.shard_key_selector).size || 1);
  const { points, isExact } = await countPoints(client, staging.name);
  if (points === expected) return [];

  const found = `The job wrote ${counted(expected, "point")}, but its staging collection holds ${points}`;
  if (points === 0 || (isExact && points < expected && hasGeneratedIds(staging))) {
    throw failedPrecondition(`${found}. Run the job again.`);
  }
  if (!isExact && expected > 0) return [`${found} or so: strict mode forbids an exact count.`];
  if (points < expected) return [`${found}. Rows that share an id leave one point.`];
  throw failedPrecondition(
    `${found}. A failed attempt may have left rows that its retry did not write again: ` +
      "make the ids the same on every attempt, and run the job again.",
  );
}
