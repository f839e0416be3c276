/** Chooses the class that carries out a job. */
import type { Client } from "../../qdrant/client.js";
import { withRequestedParts } from "../collection/design.js";
import { Replace } from "../replace/replace.js";
import { Sync } from "../sync/sync.js";
import { Append } from "./append.js";
import type { Job, JobContext, PredictableJob, StreamRequest } from "./job.js";

const KINDS = { append: Append, delete: Append, overwrite: Replace, sync: Sync };

export function openJob(context: JobContext, request: StreamRequest = {}): Job {
  const job = new KINDS[context.options.effect.name](context, request);
  return context.options.dry_run ? asDryRun(job, context) : job;
}

/** A dry run prepares nothing, and predicts its commit. Its streams compare their rows, but send none. */
function asDryRun(job: PredictableJob, { options }: JobContext): Job {
  return {
    find: () => job.find(),
    check: job.check?.bind(job),
    prepare: async (found) => withRequestedParts(found.collection, options),
    write: (start) => job.write(start),
    commit: (totals) => job.predict(totals),
    // Only a sync has something to remove: the ids that it has recorded.
    abort: async (client: Client) => (job instanceof Sync ? job.abort(client) : []),
    pollIndex: () => job.pollIndex(),
    close: () => job.close(),
  };
}
