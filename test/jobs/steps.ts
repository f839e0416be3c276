/** Chooses random steps, and runs them as a client would. */
import { point } from "../../dist/src/qdrant/aliases.js";

const FAULTS = ["die before", "die after", "refused", "lost reply"];
export const TENANTS = ["a", "b"];

export function rowsFor(ids, edition, tenant) {
  return ids.map((id) => ({ id, tenant: tenant ?? TENANTS[id % 2], edition, hasVector: true }));
}

export function range(from, count) {
  return Array.from({ length: count }, (_, offset) => from + offset);
}

/** `world` is what the last step left, and `sound` the rows that jobs which succeeded have left in it. */
export function chooseStep(random, serial, { world, sound, earlier, favoursVersions }) {
  const pick = (choices) => choices[random(choices.length)];
  const fault = random(5) < 2 ? { kind: pick(FAULTS), at: 1 + random(pick([10, 30, 70])) } : undefined;
  // A failed job is run again, maybe with the scope that was forgotten.
  if (earlier?.input === "a wrong label" && !earlier.tenant && earlier.rows.length > 0)
    return {
      ...earlier,
      inputFails: false,
      fault,
      tenant: "a",
      options: { ...earlier.options, scope: "tenant = 'a'" },
    };
  if (earlier && random(earlier.fault || earlier.inputFails ? 2 : 4) === 0)
    return { ...earlier, inputFails: false, fault: random(3) ? undefined : fault };

  const how = { fault, streams: pick([undefined, undefined, 2]), inputFails: random(6) === 0 };
  const versions = (state) => world.jobs.filter((job) => job.state === state).map(({ job_id }) => job_id);
  const [staged, kept] = [[...versions("staged"), ...versions("committing")], versions("kept")];
  const weights = {
    sync: favoursVersions ? 2 : 12,
    append: 2,
    overwrite: favoursVersions ? 8 : 2,
    publish: staged.length > 0 ? 8 : 0,
    rollback: kept.length > 0 ? 6 : 0,
    discard: staged.length + kept.length > 0 ? 2 : 0,
    clean_up: 2,
    "move alias": world.live === world.name ? 0 : 1,
    wait: 1,
  };
  const kind = pick(Object.entries(weights).flatMap(([each, weight]) => Array(weight).fill(each)));
  if (kind === "sync") return { ...how, ...chooseSync(random, pick, serial, sound) };
  if (kind === "append") {
    const rows = rowsFor(range(pick([0, 100, 200, 1000 * serial]), 1 + random(12)), 0);
    return { ...how, kind, rows, options: { pause_indexing: pick([null, true]) } };
  }
  if (kind === "overwrite") {
    const options = {
      mode: "overwrite",
      max_deleted: pick([null, null, "50%"]),
      keep_previous: pick([null, 1, 2]),
      publish: pick([null, false]),
    };
    return { ...how, kind, rows: rowsFor(range(0, pick([3, 7, 12, 12, 20])), 100 + serial), options };
  }
  if (kind === "clean_up") return { fault, kind, options: { idle_for: pick([0, 0, 3600]) } };
  const ids = { publish: staged, rollback: [null, ...kept], discard: [...staged, ...kept] }[kind];
  return ids ? { fault, kind, options: { job_id: pick(ids) } } : { kind };
}

function chooseSync(random, pick, serial, sound) {
  const tenant = pick([undefined, ...TENANTS]);
  const inScope = sound.filter((row) => !tenant || row.tenant === tenant);
  const some = (share) => inScope.filter(() => random(100) < share);
  const inputs = {
    "the same rows": () => inScope,
    "a few changes": () => [
      ...some(85).map((row) => ({ ...row, edition: random(2) })),
      ...rowsFor(range(1000 * serial, random(3)), 0, tenant),
    ],
    "a part": () => some(pick([0, 30, 60])),
    "other ids": () =>
      rowsFor(range(pick([100, 200]) + (tenant === "b" ? 50 : 0), pick([6, 14, 30])), 0, tenant),
    "a part and other ids": () => [...some(30), ...rowsFor(range(100, 14), 0, tenant)],
    "the other tenant's ids": () =>
      sound.filter((row) => !inScope.includes(row)).map((row) => ({ ...row, tenant })),
    "a wrong label": () =>
      inScope
        .filter((row) => row.tenant === "b")
        .slice(pick([0, 1]))
        .map((row) => ({ ...row, tenant: tenant ?? "a" })),
    "null vectors": () => inScope.map((row) => ({ ...row, hasVector: random(100) < pick([0, 90]) })),
  };
  const input = pick([...Object.keys(inputs), "other ids", "the same rows", "a few changes"]);
  const rows = [...new Map(inputs[input]().map((row) => [row.id, row])).values()];
  const options = {
    operation: "sync",
    scope: tenant ? `tenant = '${tenant}'` : null,
    batch_size: pick([null, 1]),
  };
  return { kind: "sync", input, tenant, rows, options };
}

/** `connect(fault)` returns a gateway. Returns the step's reply, or its error. */
export async function runStep(step, name, { connect, pause, passTime }) {
  const gateway = connect(step.fault);
  // Rows that wait for a fuller request would never leave before the input fails.
  const options = { collection_name: name, ...step.options, ...(step.inputFails && { batch_size: 1 }) };
  const inputFails = step.inputFails ? pause : undefined;
  try {
    if (step.kind === "wait") return { reply: await passTime() };
    if (step.kind === "move alias") {
      const actions = [point(name, `${name}-own`)];
      return { reply: await gateway.client.request("Collections/UpdateAliases", { actions }) };
    }
    if (!step.rows) return { reply: await gateway.act(step.kind, options) };
    if (!step.streams) return { reply: await gateway.put(options, step.rows, inputFails) };
    return { reply: await runStreams(gateway, connect(), options, step, inputFails) };
  } catch (error) {
    return { error };
  }
}

/** As Spark does. A task or a commit that fails is tried again on another gateway, unless the driver has died. */
async function runStreams(gateway, spare, options, { rows, fault }, inputFails) {
  const hasDriver = fault?.at % 2 !== 0;
  const attempt = (call) => call(gateway).catch((error) => (hasDriver ? call(spare) : Promise.reject(error)));
  const { handle, commit } = await gateway.act("begin", { options });
  try {
    const parts = [0, 1].map((parity) => rows.filter((_, index) => index % 2 === parity));
    const tasks = parts.map((part, index) =>
      attempt((via) => via.put({ handle }, part, index === 1 && inputFails)),
    );
    await Promise.allSettled(tasks);
    const receipts = (await Promise.all(tasks)).map(({ receipt }) => receipt);
    return commit === "none" ? {} : await attempt((via) => via.act("commit", { handle, receipts }));
  } catch (error) {
    if (hasDriver && commit !== "none") await spare.act("abort", { handle }).catch(() => {});
    throw error;
  }
}
