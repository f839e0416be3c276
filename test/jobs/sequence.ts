/** Plays one seeded sequence of jobs on a collection of its own, and checks each step against the model. */
import assert from "node:assert/strict";
import { deleteCollection, findCollection } from "../../dist/src/qdrant/collections.js";
import { seededRandom } from "../support/loads.js";
import { faultyGateway } from "./faulty-gateway.js";
import { Model } from "./model.js";
import { chooseStep, range, rowsFor, runStep } from "./steps.js";
import { readRows, readWorld, textOf } from "./world.js";

const STEPS = 8;

/** `JOB_SEEDS` and `usual` are ranges such as "0-200", without their end. */
export function seedsToPlay(usual) {
  const [from, to] = (process.env.JOB_SEEDS ?? usual).split("-").map(Number);
  return range(from, to - from);
}

/**
 * `qdrant` has `send(path, parts, random)` for the jobs, `observe(path, parts)` for the checks, the collections'
 * `config`, and `pause` and `passTime`, which let a moment and a long time go by.
 */
export async function playSequence(seed, qdrant) {
  const random = seededRandom(seed * 7919);
  const timing = seededRandom(seed);
  const name = `model-${seed}`;
  const observer = faultyGateway(qdrant.observe);
  const history = [];
  const model = new Model(name);
  let [versions, tornRead, mayBeMissing] = [];

  /** A reader looks after each change that a job makes to collections or aliases. */
  async function send(path, parts) {
    const reply = await qdrant.send(path, parts, timing);
    if (!versions || !/Collections\/(UpdateAliases|Delete)/.test(path)) return reply;
    const rows = await readRows(observer.client, name);
    if (rows ? !versions.has(textOf(rows)) : !mayBeMissing)
      tornRead ??= rows ? textOf(rows) : "no collection";
    return reply;
  }
  const rig = { ...qdrant, connect: (fault) => faultyGateway(send, fault) };

  try {
    for (const each of [name, `${name}-own`, `${name}.qf-mine`]) {
      const options = {
        collection_name: each,
        create_collection: true,
        distance: "dot",
        pause_indexing: false,
      };
      await observer.put({ ...options, collection_config: qdrant.config }, rowsFor(range(0, 12), 0));
    }
    let world = await readWorld(observer, name);
    let earlier;
    for (let serial = 1; serial <= STEPS; serial++) {
      const state = { world, sound: model.soundRows(world), favoursVersions: seed % 2 === 1 };
      const chosen = [chooseStep(random, 2 * serial, { ...state, earlier })];
      if (random(3) === 0) chosen.push(chooseStep(random, 2 * serial + 1, state));
      // The user's own change is no job, and races with none.
      const steps = chosen.some(({ kind }) => kind === "move alias" || kind === "wait")
        ? chosen.slice(0, 1)
        : chosen;
      versions = model.wholeVersions(world, steps);
      mayBeMissing = world.live === name;
      const ended = await Promise.all(
        steps.map(async (step) => ({ ...step, ...(await runStep(step, name, rig)) })),
      );
      history.push(ended.map(describe).join("\n    and "));
      assert.equal(tornRead, undefined, "a reader saw no whole version");

      // A first swap that died leaves the name missing, until the next job or clean-up.
      if (mayBeMissing && !(await readWorld(observer, name)).rows.has(name))
        await observer.act("clean_up", { collection_name: name });
      const after = await readWorld(observer, name);
      history.push(
        `  -> ${after.live}: ${textOf(after.rows.get(after.live) ?? [])} ${after.jobs.map((job) => `${job.job_id}:${job.state}`)}`,
      );
      model.check(world, ended, after);
      world = after;
      earlier = ended[0].error && steps[0].kind !== "move alias" ? steps[0] : undefined;
    }
    await checkCleanUp(observer, name);
  } catch (error) {
    throw new Error(`Seed ${seed}: ${error.message}\n${history.join("\n")}`, { cause: error });
  } finally {
    for (const each of (await readWorld(observer, name)).names) await deleteCollection(observer.client, each);
  }
}

async function checkCleanUp(observer, name) {
  await observer.act("clean_up", { idle_for: 0, collection_name: name });
  const { live, jobs } = await readWorld(observer, name);
  assert.deepEqual(
    jobs.filter(({ state }) => !["staged", "kept", "committing"].includes(state)),
    [],
  );
  const { settings } = await findCollection(observer.client, live);
  assert.equal(settings.optimizersConfig.indexingThreshold, 10_000n, "indexing has not resumed");
}

function describe({ kind, input, rows, options, streams, inputFails, fault, error }) {
  const given = JSON.stringify(
    { input, ...options, streams, inputFails: inputFails || null, fault },
    (_, value) => value ?? undefined,
  );
  return `${kind} ${given} [${textOf(rows ?? [])}] ${error?.message ?? "succeeded"}`;
}
