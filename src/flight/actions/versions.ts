/** The actions on what jobs have left in Qdrant: versions to publish or to go back to, and leftovers. */
import type { CallContext } from "../../gateway/context.js";
import { findLeftovers, type Leftover } from "../../load/jobs/leftovers.js";
import { refOf, splitId } from "../../load/jobs/names.js";
import { discard, publish } from "../../load/replace/releases.js";
import { rollback } from "../../load/replace/rollback.js";
import { EFFECTS, optionsFor } from "../../options/effect.js";
import { seconds } from "../../options/kinds.js";
import { parseAnyOptions, parseOptions, parseValue, withOptions } from "../../options/parse.js";
import { type ActionHandler, type Body, connect } from "./handler.js";
import { named } from "./jobs.js";

const IDLE_SECONDS = seconds(0, 2 ** 31);
/** Far longer than a running job goes without renewing its lease. */
const DEFAULT_IDLE_SECONDS = 3600;

export const VERSION_ACTIONS: Record<string, ActionHandler> = {
  publish: {
    description: "Makes a staged version live. Takes its collection_name and its job_id.",
    async run(body, context) {
      const options = named(parseAsOverwrite(body));
      const { client, owner } = await connect(context, options);
      return publish(client, refOf(options, owner), options);
    },
  },
  discard: {
    description: "Deletes a staged or a kept version. Takes its collection_name and its job_id.",
    async run(body, context) {
      const options = named(parseAsOverwrite(body));
      const { client, owner } = await connect(context, options);
      return discard(client, refOf(options, owner));
    },
  },
  rollback: {
    description: "Makes the newest kept version of collection_name live again, or the one of job_id.",
    async run(body, context) {
      const options = parseAsOverwrite(body);
      const { client, owner } = await connect(context, options);
      return rollback(client, options.collection_name, options.job_id ? refOf(options, owner) : undefined);
    },
  },
  list_jobs: {
    description:
      "Lists what jobs hold in Qdrant, and the staged and kept versions. May take a collection_name or a job_id.",
    async run(body, context) {
      return { jobs: (await selectLeftovers(body, context)).map(describe) };
    },
  },
  clean_up: {
    description: "Removes what dead jobs have left, once they have been idle for idle_for seconds (3600).",
    async run({ idle_for = null, ...body }, context) {
      const minIdleMs = (parseValue("idle_for", IDLE_SECONDS, idle_for) ?? DEFAULT_IDLE_SECONDS) * 1000;
      const cleaned: Leftover[] = [];
      for (const leftover of await selectLeftovers(body, context)) {
        if (await leftover.remove(minIdleMs)) cleaned.push(leftover);
      }
      return { jobs: cleaned.map(describe) };
    },
  },
};

function parseAsOverwrite(body: Body) {
  return parseOptions(withOptions(body, { ...optionsFor(EFFECTS.overwrite) }));
}

/** Returns every version, the leftovers of the caller's own jobs, and those of dead jobs of any owner. */
async function selectLeftovers(body: Body, context: CallContext): Promise<Leftover[]> {
  const options = parseAnyOptions(body);
  const { client, owner } = await connect(context, options);
  const isShown = ({ job, state, idleMs }: Leftover) =>
    ["staged", "kept"].includes(state) ||
    splitId(job).owner === owner ||
    idleMs >= DEFAULT_IDLE_SECONDS * 1000;
  return (await findLeftovers(client, options.collection_name))
    .filter(isShown)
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
