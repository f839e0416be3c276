/** The Flight actions. Each takes a JSON object of options, and returns one JSON object. */
import { GatewayError, invalid } from "../common/errors.js";
import { listOf, quote } from "../common/wording.js";
import { type CallContext, openSession, type Session } from "../gateway/context.js";
import { jobOf, newJobId, splitId } from "../load/jobs/job.js";
import { abortJob, beginJob } from "../load/jobs/jobs.js";
import { findLeftovers, type Leftover } from "../load/jobs/leftovers.js";
import { pollJobIndex, waitForIndex } from "../load/jobs/wait-for-index.js";
import type { AnyOptions, Options } from "../options/definitions.js";
import { flag, seconds, wholeNumber } from "../options/kinds.js";
import { parseAnyOptions, parseOptions, parseValue } from "../options/parse.js";
import type { Client } from "../qdrant/client.js";
import { countPoints } from "../qdrant/count.js";
import { readCommand } from "./descriptor.js";
import type { Action, ActionType } from "./protocol.js";
import { commitAndReport } from "./report-commit.js";

type Body = Record<string, unknown>;
/** `cancellable` stops when the caller disconnects. It is for waiting, which has no other limit. */
type Connect = <Parsed extends AnyOptions>(
  options: Parsed,
) => Promise<Session & { cancellable: Client; options: Parsed }>;

const COUNT = wholeNumber(0, Number.MAX_SAFE_INTEGER);
const IDLE_SECONDS = seconds(0, 2 ** 31);
/** Far longer than a running job goes without renewing its lease. */
const DEFAULT_IDLE_SECONDS = 3600;

interface ActionHandler {
  description: string;
  /** False for one that clients poll. */
  isLogged?: false;
  run(body: Body, connect: Connect, context: CallContext): Promise<object>;
}

const ACTIONS: Record<string, ActionHandler> = {
  begin: {
    description:
      "Begins a job of several streams. Takes a load's options, and returns the job_id for its streams.",
    async run(body, connect) {
      const { client, options, owner } = await connect(parseOptions(body));
      const job = jobOf({ ...options, job_id: options.job_id ?? newJobId() }, owner);
      await beginJob(client, options, job);
      return { job_id: splitId(job).name };
    },
  },
  commit: {
    description:
      "Commits a job. Takes its options, its job_id, and its totals as rows_written and rows_rejected.",
    async run({ rows_written = null, rows_rejected = null, blocking = null, ...body }, connect, context) {
      const { client, cancellable, options, owner } = await connect(parseOptions(body));
      const written = parseValue("rows_written", COUNT, rows_written);
      if (written === undefined)
        throw invalid("A commit needs rows_written: the sum over the job's streams.");
      const totals = { written, rejected: parseValue("rows_rejected", COUNT, rows_rejected) ?? 0 };
      const job = namedJob(options, owner);
      const indexWait =
        parseValue("blocking", flag, blocking) === false
          ? async () => (await pollJobIndex(cancellable, options, job)).is_indexed
          : () => waitForIndex(cancellable, options, job);
      const commit = { client, workers: context.gateway.workers, options, job, indexWait };
      const { warnings, deleted, isIndexing } = await commitAndReport(commit, totals, context, owner);
      return { warnings, rows_deleted: deleted, is_indexing: isIndexing };
    },
  },
  index_status: {
    description: "Says how far the vector index is. For an overwrite, it takes the job's options and job_id.",
    isLogged: false,
    async run(body, connect) {
      const { client, options, owner } = await connect(parseOptions(body));
      return pollJobIndex(
        client,
        options,
        options.mode === "overwrite" ? namedJob(options, owner) : jobOf(options, owner),
      );
    },
  },
  abort: {
    description: "Aborts a job. An overwrite's rows are dropped. Takes its options and its job_id.",
    async run(body, connect) {
      const { client, options, owner } = await connect(parseOptions(body));
      await abortJob(client, options, namedJob(options, owner));
      return {};
    },
  },
  list_jobs: {
    description: "Lists what running and dead jobs hold in Qdrant. May take a collection_name or a job_id.",
    async run(body, connect) {
      return { jobs: (await selectLeftovers(await connect(parseAnyOptions(body)))).map(describe) };
    },
  },
  clean_up: {
    description: "Removes what list_jobs lists, of the jobs that have been idle for idle_for seconds (3600).",
    async run({ idle_for = null, ...body }, connect) {
      const minIdleMs = (parseValue("idle_for", IDLE_SECONDS, idle_for) ?? DEFAULT_IDLE_SECONDS) * 1000;
      const cleaned: Leftover[] = [];
      for (const leftover of await selectLeftovers(await connect(parseAnyOptions(body)))) {
        if (await leftover.remove(minIdleMs)) cleaned.push(leftover);
      }
      return { jobs: cleaned.map(describe) };
    },
  },
  count: {
    description: "Counts all points of a collection, or of the keys in shard_key_selector.",
    async run(body, connect) {
      const { client, options } = await connect(parseOptions(body));
      if (options.where || options.filter)
        throw invalid("The action count takes no condition. Use SQL's COUNT(*).");
      const { points, isExact } = await countPoints(
        client,
        options.collection_name,
        options.shard_key_selector,
      );
      return { points, is_exact: isExact };
    },
  },
};

export function listActions(): ActionType[] {
  return Object.entries(ACTIONS).map(([type, { description }]) => ({ type, description }));
}

/** An action runs to completion even if its caller disconnects, so that no commit is left half done. */
export async function doAction({ type, body }: Action, context: CallContext): Promise<Buffer> {
  const action = Object.hasOwn(ACTIONS, type) ? ACTIONS[type] : undefined;
  if (!action) {
    throw new GatewayError(
      "UNIMPLEMENTED",
      `There is no action ${quote(type)}. There are: ${listOf(Object.keys(ACTIONS))}.`,
    );
  }
  const connect: Connect = async (options) => {
    // The dry run of a sync has a job too, since only its commit can count the points to delete.
    const endsSync = options.operation === "sync" && ["commit", "abort"].includes(type);
    if (options.dry_run && !endsSync)
      throw invalid("Option dry_run is for loads. Leave it out of an action.");
    const session = await openSession(context, options);
    return { ...session, client: session.client.detached(), cancellable: session.client, options };
  };
  const reply = await action.run(
    body.length > 0 ? readCommand(body, "An action's body") : {},
    connect,
    context,
  );
  if (action.isLogged !== false)
    context.gateway.log.info({ action: type, caller: context.caller.name, ...reply }, "Action finished");
  return Buffer.from(JSON.stringify(reply));
}

function namedJob(options: Options, owner: string | undefined) {
  if (options.job_id === undefined) throw invalid("Option job_id is missing. Name the job.");
  return jobOf(options, owner);
}

/** Returns the leftovers of the caller's own jobs, and of dead jobs of any owner. */
async function selectLeftovers(session: Session & { options: AnyOptions }): Promise<Leftover[]> {
  const { client, options, owner } = session;
  return (await findLeftovers(client, options.collection_name))
    .filter(({ job, idleMs }) => splitId(job).owner === owner || idleMs >= DEFAULT_IDLE_SECONDS * 1000)
    .filter(({ job }) => options.job_id === undefined || splitId(job).name === options.job_id);
}

function describe({ job, state, holder, idleMs }: Leftover) {
  return {
    job_id: splitId(job).name,
    collection_name: job.target,
    state,
    held_in: holder,
    idle_seconds: Math.floor(idleMs / 1000),
  };
}
