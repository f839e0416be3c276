/** Points a collection's name at a kept version. The version that leaves is staged, so `publish` can undo that. */
import { failedPrecondition, GatewayError } from "../../common/errors.js";
import { quote } from "../../common/wording.js";
import {
  changeAliasesExclusively,
  contendedError,
  listAliases,
  onlyIf,
  point,
  remove,
} from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import { type Collection, findKnownCollection } from "../../qdrant/collections.js";
import { isStaging } from "../../qdrant/generation.js";
import { readWhileLagging } from "../../qdrant/lag.js";
import { writeRecords } from "../../qdrant/records.js";
import { USUAL_LAG_MS } from "../../qdrant/retry.js";
import { type JobRef, markName, parseJobName, quoteJob, stagingName } from "../jobs/names.js";
import { type KeptVersion, keptVersions } from "./kept.js";
import { OtherCommits, withdraw } from "./other-commits.js";
import { describeRelease, findAnyOwnersJob, type Release } from "./releases.js";
import { aliasesOf, outcomeRecord, recentOutcomes, rolledBackRecord } from "./state.js";
import { noteSwap, releaseAllLeases } from "./swap.js";

/** Without `asked`, it takes the newest kept version. With it, repeating the call changes nothing. */
export async function rollback(client: Client, target: string, asked: JobRef | undefined): Promise<Release> {
  const job = asked && (await findAnyOwnersJob(client, asked));
  const choose = (kept: KeptVersion[]) => kept.find((each) => !job || each.job.id === job.id);
  // A concurrent rollback may move the name first. This one must then not go back a second step.
  const seen = await readWhileLagging(
    () => listAliases(client),
    (aliases) => choose(keptVersions(aliases, target)) !== undefined,
    USUAL_LAG_MS,
  );
  const chosen = choose(keptVersions(seen, target));
  if (!chosen && job && seen.get(target) === stagingName(job)) return describeRelease(job);
  if (!chosen) throw nothingKept(target, job);

  const { collection: name, mark } = chosen;
  const others = new OtherCommits(client, target);
  let leaving: Collection | undefined;
  const isApplied = await changeAliasesExclusively(client, target, name, async (aliases) => {
    const liveName = aliases.get(target);
    if (liveName === name) return [];
    const stalled = await others.waitOrFinish(aliases);
    if (!stalled) return undefined;
    if (!aliases.has(mark)) throw nothingKept(target, chosen.job);
    // The version was chosen from a list that may have been outdated.
    if (choose(keptVersions(aliases, target))?.mark !== mark) throw contendedError(target);
    leaving = await findKnownCollection(client, liveName ?? target, { withShardKeys: false });
    if (leaving && !liveName)
      throw failedPrecondition(
        `${quote(target)} is a collection and no alias, so a rollback would have to delete it.`,
      );

    // The outcomes stop late streams and repeated commits of the jobs that came after this version.
    const own = name === stagingName(chosen.job) ? outcomeRecord(chosen.job, "committed") : {};
    await writeRecords(client, name, { ...recentOutcomes(leaving), ...own });
    const follow = (liveName ? aliasesOf(aliases, liveName) : []).map((alias) => point(alias, name));
    const leavingJob = leaving && isStaging(leaving) ? parseJobName(leaving.name)?.job : undefined;
    const stage =
      leavingJob?.target === target ? [point(markName(leavingJob, "staged"), stagingName(leavingJob))] : [];
    if (leaving && stage.length > 0) await writeRecords(client, leaving.name, rolledBackRecord(leaving));
    const withdrawals = stalled.flatMap((other) => withdraw(aliases, other));
    return [onlyIf(mark), ...withdrawals, point(target, name), ...follow, remove(mark), ...stage];
  });
  if (!isApplied) throw nothingKept(target, chosen.job);
  await noteSwap(client, name);
  if (leaving) await releaseAllLeases(client, leaving);
  return describeRelease(chosen.job, [], name);
}

function nothingKept(target: string, job: JobRef | undefined): GatewayError {
  const advice = job
    ? `The job ${quoteJob(job)} has no kept version of ${quote(target)}. To see the versions, use list_jobs.`
    : `No earlier version of ${quote(target)} is kept. To keep some, overwrite with keep_previous.`;
  return new GatewayError("NOT_FOUND", advice);
}
