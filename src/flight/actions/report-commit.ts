import { toGatewayError } from "../../common/errors.js";
import type { CallContext } from "../../gateway/context.js";
import { report } from "../../gateway/report.js";
import type { CommitOptions, Committed } from "../../load/jobs/job.js";
import type { Options } from "../../options/definitions.js";
import type { Progress } from "../../status/monitor.js";

const NO_ROWS: Progress = {
  rowsReceived: 0,
  rows: 0,
  rowsRejected: 0,
  rejects: [],
  retries: 0,
  waitingOn: "qdrant",
};

/** A sync's commit can take as long as a stream, so the status page and the metrics show it like one. */
export async function commitAndReport(
  commit: (onDeleted?: CommitOptions["onDeleted"]) => Promise<Committed>,
  { collection_name: collection, effect, dry_run: isDryRun }: Options,
  context: CallContext,
  owner: string | undefined,
): Promise<Committed> {
  if (!(effect.dropsOtherPoints && effect.deletesById)) return commit();

  let deleted = 0;
  const progress = () => ({ ...NO_ROWS, changes: { added: 0, changed: 0, unchanged: 0, deleted } });
  const outcome = report(context, { collection, kind: isDryRun ? "check" : "sync commit", owner }, progress);
  function onDeleted(count: number): void {
    deleted += count;
  }
  try {
    const committed = await commit(onDeleted);
    outcome.succeeded("Sync committed", { rows_deleted: committed.deleted });
    return committed;
  } catch (thrown) {
    throw outcome.failed(toGatewayError(thrown));
  }
}
