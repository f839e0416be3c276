/** The three steps of a job of any kind. Each can be repeated, on any gateway. */

import type { Options } from "../../options/definitions.js";
import type { Client } from "../../qdrant/client.js";
import { findCollection } from "../../qdrant/collections.js";
import { releaseLease } from "../../qdrant/leases.js";
import { findDestination, openDestination } from "../collection/destination.js";
import { abortOverwrite } from "./abort.js";
import { checkRejected, commitOverwrite, type Totals } from "./commit.js";
import type { Job } from "./job.js";
import { remembers } from "./state.js";

/** Does what needs no data. A collection that is made from the data waits for the first stream. */
export async function beginJob(client: Client, options: Options, job: Job): Promise<void> {
  const found = await findDestination(client, options, job);
  if (found.origin === "new") return;
  const { stopRenewing } = await openDestination(client, options, job, found);
  await stopRenewing?.();
}

/** Returns warnings. */
export async function commitJob(
  client: Client,
  options: Options,
  job: Job,
  totals: Totals,
): Promise<string[]> {
  if (await isOverwrite(client, options, job)) return commitOverwrite(client, options, job, totals);
  await releaseLease(client, job.target, job.id);
  checkRejected(options, totals);
  return [];
}

/** An append keeps what it has written. */
export async function abortJob(client: Client, options: Options, job: Job): Promise<void> {
  if (await isOverwrite(client, options, job)) await abortOverwrite(client, job);
  else await releaseLease(client, job.target, job.id);
}

/** A commit that left the mode out must not report success while the old points are still there. */
async function isOverwrite(client: Client, { mode }: Options, job: Job): Promise<boolean> {
  return mode === "overwrite" || (job.isShared && remembers(await findCollection(client, job.target), job));
}
