/** `on_conflict=update`: changes only the row's keys and vectors, so that concurrent writers keep theirs. */
import { type MergeRules, merge } from "../../points/compare/merge.js";
import { findDifference } from "../../points/compare/points.js";
import { isSameValue } from "../../points/compare/values.js";
import { isNull, type Members } from "../../points/decode/payload/value.js";
import type { Id, ReadPoint } from "../../points/decode/point.js";
import { encodeEntries, encodeId, encodePoint, encodeVectors } from "../../points/encode/single-point.js";
import type { PointMapping } from "../../points/mapping.js";
import { payloadPath } from "../../qdrant/reads.js";
import { barrier, insert, type Operation, updateBatch } from "../../qdrant/writes.js";
import {
  decodeEach,
  readStored,
  type SinglePoint,
  splitIntoRounds,
  type Write,
  type WriteContext,
} from "./write.js";

export function update(mapping: PointMapping, rules: MergeRules): Write {
  /** Inserts the points whose ids are new. Returns the stored points, which still have to be updated. */
  async function insertNew(round: SinglePoint[], context: WriteContext): Promise<Map<Id, ReadPoint>> {
    const stored = await readStored(round, context, { withVectors: false });
    const added = round
      .filter(({ point }) => !stored.has(point.id))
      .map(({ point }) => ({ point: { ...point, payload: merge(new Map(), point.payload, rules) } }));
    if (added.length === 0) return stored;

    await context.send(insert(context.target, [Buffer.concat(added.map(({ point }) => encodePoint(point)))]));
    // If a concurrent writer stored the id first, the insert did nothing and the point needs an update.
    const found = await readStored(added, context, { withVectors: true });
    for (const { point } of added) {
      const other = found.get(point.id);
      if (other && findDifference(point, other, mapping)) stored.set(point.id, other);
    }
    return stored;
  }

  return async (points, { target, send }) => {
    // Each round reads what the previous one wrote, so it waits for its writes even with `wait=false`.
    const context = { target: { ...target, wait: true }, send };
    for (const round of splitIntoRounds(decodeEach(points))) {
      const stored = await insertNew(round, context);
      const changed = round.map(({ point }) => point).filter(({ id }) => stored.has(id));
      const operations = [
        ...vectorOperations(changed, mapping),
        ...changed.flatMap((point) =>
          payloadOperations(point, stored.get(point.id)?.payload ?? new Map(), rules),
        ),
      ];
      if (operations.length === 0) continue;
      await send(updateBatch(target, operations));
      if (!target.wait) await send(barrier(target));
    }
    return [];
  };
}

function vectorOperations(
  points: ReadPoint[],
  { fields, vectors, omitNullFields }: PointMapping,
): Operation[] {
  const given = points
    .filter((point) => point.vectors.size > 0)
    .map(({ id, vectors }) => ({ id: encodeId(id), vectors: encodeVectors(vectors) }));
  // A path gives null also where the row merely lacks a key, which must not remove anything.
  const removable = omitNullFields ? [] : vectors.filter(({ column }) => !fields[column]?.nestedIn);
  const removals = removable.flatMap(({ target: { name } }): Operation[] => {
    const ids = points.filter((point) => !point.vectors.has(name)).map(({ id }) => encodeId(id));
    return ids.length > 0 ? [{ kind: "delete-vectors", ids, names: [name] }] : [];
  });
  return given.length > 0 ? [{ kind: "update-vectors", points: given }, ...removals] : removals;
}

function payloadOperations({ id, payload }: ReadPoint, stored: Members, rules: MergeRules): Operation[] {
  const ids = [encodeId(id)];
  const merged = merge(stored, payload, rules);
  const changed = [...merged].filter(
    ([key, value]) => payload.has(key) && !isSameValue(value, stored.get(key)),
  );
  const removed = [...payload.keys()].filter((key) => stored.has(key) && !merged.has(key));

  // Only overwriting the payload can store a null (setting one removes the key), or remove a key with no path.
  if (changed.some(([, value]) => isNull(value)) || removed.some((key) => !payloadPath(key))) {
    return [{ kind: "overwrite-payload", ids, entries: encodeEntries(merged) }];
  }
  const operations: Operation[] = [];
  if (changed.length > 0)
    operations.push({ kind: "set-payload", ids, entries: encodeEntries(new Map(changed)) });
  if (removed.length > 0)
    operations.push({ kind: "delete-payload", ids, names: removed.map((key) => `"${key}"`) });
  return operations;
}
