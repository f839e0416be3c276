/** What must hold after each step, or pair of steps. It knows nothing of how jobs record their state. */
import assert from "node:assert/strict";
import { textOf } from "./world.js";

const keyOf = ({ tenant, id }) => `${tenant}/${id}`;
const isInScope = ({ tenant }, row) => !tenant || row.tenant === tenant;
const writesInPlace = ({ kind }) => kind === "sync" || kind === "append";
const isRefusal = (error) => ["MAX_DELETED_EXCEEDED", "VECTORS_LOST"].includes(error?.facts?.reason);

export class Model {
  /** For each collection: the points that the guard must protect, and those that it may count in a scope's size. */
  #points = new Map();
  /** The versions that the user has moved the alias away from. */
  #abandoned = [];
  /** Whether a failed sync has left points, and whether anything but such syncs has happened since. */
  #failures = "none";

  constructor(name) {
    this.name = name;
  }

  soundRows({ live, rows }) {
    const { guarded } = this.#pointsOf(live, rows.get(live));
    return rows.get(live).filter((row) => guarded.has(keyOf(row)));
  }

  /** The contents that a reader may see during these steps. Undefined if they change points in place. */
  wholeVersions(before, steps) {
    if (steps.some(writesInPlace)) return undefined;
    const isOffered = (name) =>
      [before.live, `${this.name}-own`].includes(name) ||
      before.jobs.some(
        ({ held_in, state, job_id }) =>
          held_in === name && (state === "kept" || steps.some(({ options }) => options?.job_id === job_id)),
      );
    const offered = [...before.rows].filter(([name]) => isOffered(name)).map(([, rows]) => textOf(rows));
    const written = steps.filter(({ kind }) => kind === "overwrite").map(({ rows }) => textOf(rows));
    return new Set([...offered, ...written]);
  }

  /** Each step has the `reply` or the `error` that it ended with. */
  check(before, steps, after) {
    assert.ok(after.rows.has(after.live), "the collection is gone");
    this.#checkNothingElseIsDeleted(before, steps, after);
    this.#checkSyncs(before, steps, after);
    if (steps.length === 1) this.#checkAlone(before, steps[0], after);
    this.#learn(before, steps, after);
  }

  #checkNothingElseIsDeleted(before, steps, after) {
    const own = [`${this.name}-own`, `${this.name}.qf-mine`];
    const swaps = ({ kind }) => ["overwrite", "publish", "rollback"].includes(kind);
    const mayPrune = steps.some(swaps);
    const versions = before.jobs.filter(
      ({ state, job_id }) =>
        (state === "staged" || (state === "kept" && !mayPrune)) &&
        !steps.some(({ options }) => options?.job_id === job_id),
    );
    if (steps[0].kind === "move alias" && after.live !== before.live) this.#abandoned.push(before.live);
    const live = mayPrune ? [] : [before.live];
    for (const name of [...own, ...versions.map(({ held_in }) => held_in), ...this.#abandoned, ...live]) {
      assert.ok(after.rows.has(name), `${name} was deleted`);
      if (![before.live, after.live].includes(name))
        assert.equal(textOf(after.rows.get(name)), textOf(before.rows.get(name)), `${name} was changed`);
    }
  }

  /** No protected point, and no vector of one, may go unless a sync was within the default of 50%. */
  #checkSyncs(before, steps, after) {
    for (const name of new Set([before.live, after.live])) {
      const overwrite = steps.find(({ kind }) => kind === "overwrite");
      const isFresh = overwrite && !before.rows.has(name) && name === after.live;
      const was = isFresh ? overwrite.rows : before.rows.get(name);
      if (!was || !after.rows.has(name) || !steps.some(writesInPlace)) continue;
      const { guarded, counted } = this.#pointsOf(name, was);
      const harmedBy = (rows) => (row) => {
        const now = rows.find(({ id }) => id === row.id);
        return !now || (row.hasVector && !now.hasVector);
      };
      const protectedRows = was.filter((row) => guarded.has(keyOf(row)));
      const permitted = steps.filter((sync) => {
        if (sync.kind !== "sync" || sync.inputFails) return false;
        const others = steps
          .filter((step) => step !== sync && writesInPlace(step))
          .flatMap(({ rows }) => rows);
        const staying = protectedRows.filter(
          (row) => !others.some(({ id, tenant }) => id === row.id && tenant !== row.tenant),
        );
        const size = [
          ...was.filter((row) => counted.has(keyOf(row))),
          ...steps.filter(({ kind }) => kind === "append").flatMap(({ rows }) => rows),
        ].filter((row) => isInScope(sync, row)).length;
        return 2 * staying.filter((row) => isInScope(sync, row)).filter(harmedBy(sync.rows)).length <= size;
      });
      // After one sync has passed, the other is measured against what that has left.
      if (permitted.length > 0 && steps.filter(writesInPlace).length > 1) continue;
      const lost = protectedRows.filter(harmedBy(after.rows.get(name)));
      const unexplained = lost.filter(
        (row) => !permitted.some((sync) => isInScope(sync, row) && harmedBy(sync.rows)(row)),
      );
      assert.deepEqual(unexplained.map(keyOf), [], `max_deleted was passed in ${name}`);
    }
  }

  #checkAlone(before, step, after) {
    const { kind, rows, options, error, reply, fault, inputFails } = step;
    const [was, is] = [before.rows.get(before.live), after.rows.get(after.live)];
    if (error && !fault && !inputFails && rows) assert.ok(isRefusal(error), error.stack);
    if (writesInPlace(step) && !error) {
      const replaced = (row) =>
        rows.some(({ id }) => id === row.id) || (kind === "sync" && isInScope(step, row));
      assert.equal(textOf(is), textOf([...was.filter((row) => !replaced(row)), ...rows]));
    }
    if (kind === "sync" && isRefusal(error) && !fault) {
      const isKept = (row) => is.some(({ id, hasVector }) => id === row.id && (hasVector || !row.hasVector));
      assert.ok(was.every(isKept), "a sync that was refused has deleted something");
      const isSound =
        step.input === "the same rows" &&
        textOf(rows) === textOf(this.soundRows(before).filter((row) => isInScope(step, row)));
      assert.ok(!isSound || this.#failures === "mixed", "an earlier failure has blocked a sound sync");
    }
    if (kind === "overwrite" && !error) {
      const holder = options.publish === false ? reply.staged_collection : after.live;
      assert.equal(textOf(after.rows.get(holder)), textOf(rows));
      if (options.publish === false) assert.equal(after.live, before.live);
    }
    if (isRefusal(error) && !fault)
      assert.equal(after.live, before.live, "a refused job has changed what is live");

    const limit = kind === "overwrite" && options.max_deleted;
    const guarded = this.soundRows(before).length;
    if (limit && after.live !== before.live) assert.ok(2 * is.length >= guarded, "max_deleted was passed");
    const kept = (world) => world.jobs.filter(({ state }) => state === "kept");
    if (kind === "overwrite" && after.live !== before.live)
      assert.equal(textOf(is), textOf(rows), "another job's rows have gone live");
    if (kind === "overwrite" && options.keep_previous && after.live !== before.live) {
      assert.equal(
        textOf(after.rows.get(kept(after)[0]?.held_in) ?? []),
        textOf(was),
        "the last version is not kept",
      );
      assert.ok(kept(after).length <= options.keep_previous || before.live === this.name);
    }
    if (kind === "rollback" && !error) {
      const wanted = kept(before).find(({ job_id }) => [null, job_id].includes(options.job_id));
      assert.equal(after.live, wanted?.held_in ?? before.live);
    }
    if (
      kind === "publish" &&
      !error &&
      before.jobs.some(({ job_id, state }) => job_id === options.job_id && state === "staged")
    )
      assert.equal(after.live, /Nothing has changed/.test(reply.warnings) ? before.live : reply.held_in);
  }

  #learn(before, steps, after) {
    const writers = steps.filter(writesInPlace);
    for (const name of new Set([before.live, after.live].filter((each) => after.rows.has(each)))) {
      const rows = after.rows.get(name);
      const { guarded, counted } = this.#pointsOf(name, before.rows.get(name) ?? rows);
      for (const step of writers) {
        // A sync that failed at its very end may have been recorded as done.
        const isComplete = textOf(rows.filter((row) => isInScope(step, row))) === textOf(step.rows);
        const mayBeDone =
          !step.error ||
          (steps.length > 1 ? !isRefusal(step.error) && !step.inputFails : isComplete && step.fault);
        if (step.kind === "append" || mayBeDone) for (const row of step.rows) counted.add(keyOf(row));
        if (!step.error && steps.length === 1) for (const row of step.rows) guarded.add(keyOf(row));
        // The other job may have deleted such a point, before this one added it again.
        if (writers.length > 1) for (const row of step.rows) guarded.delete(keyOf(row));
      }
      const present = new Set(rows.map(keyOf));
      for (const keys of [guarded, counted]) for (const key of keys) if (!present.has(key)) keys.delete(key);
    }

    const [{ kind, error, fault, input }] = steps;
    const isPlainFailure = steps.length === 1 && kind === "sync" && error && !fault && input === "other ids";
    const isHarmless = steps.length === 1 && ["clean_up", "wait"].includes(kind);
    const leavesPoints = writers.some((step) => step.error) || (writers.length > 0 && steps.length > 1);
    if (isPlainFailure && this.#failures === "none") this.#failures = "only syncs";
    else if (!isPlainFailure && !isHarmless && (leavesPoints || this.#failures !== "none"))
      this.#failures = "mixed";
  }

  #pointsOf(name, rows) {
    if (!this.#points.has(name)) {
      // A version that no overwrite wrote is the copy of the plain collection.
      const isCopy = name.includes(".qf-") && !rows.some(({ edition }) => edition >= 100);
      const keys = rows.filter(({ edition }) => !name.includes(".qf-") || edition >= 100).map(keyOf);
      const { guarded, counted } = (isCopy && this.#points.get(this.name)) || {
        guarded: keys,
        counted: keys,
      };
      this.#points.set(name, { guarded: new Set(guarded), counted: new Set(counted) });
    }
    return this.#points.get(name);
  }
}
