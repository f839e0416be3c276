import { type Comparison, UNCHANGED } from "../../points/compare/changes.js";
import type { EncodedPoints } from "../../points/encode/encoded-points.js";
import { encodeEntries, encodeId, encodeVectors } from "../../points/encode/single-point.js";
import { type Operation, updateBatch, upsert } from "../../qdrant/writes.js";
import { decodeEach, type WriteContext } from "./write.js";

/** Writes the changed points, but leaves in place the stored vectors that a row lacks. An upsert would erase them. */
export async function writeKeepingVectors(
  points: EncodedPoints[],
  { changes, losses }: Comparison,
  { target, send }: WriteContext,
): Promise<void> {
  const rows = decodeEach(points).map((each, index) => ({ ...each, index, loss: losses.get(index) }));
  const lastOfEachId = [...new Map(rows.map((row) => [row.point.id, row])).values()];
  const changed = lastOfEachId.filter(
    ({ index, loss }) => changes[index] !== UNCHANGED && !loss?.isOtherwiseSame,
  );

  const whole = changed.filter(({ loss }) => !loss).map(({ bytes }) => bytes);
  if (whole.length > 0) await send(upsert(target, whole));
  const operations = changed
    .filter(({ loss }) => loss)
    .flatMap(({ point: { id, vectors, payload } }): Operation[] => [
      ...(vectors.size > 0
        ? [
            {
              kind: "update-vectors" as const,
              points: [{ id: encodeId(id), vectors: encodeVectors(vectors) }],
            },
          ]
        : []),
      { kind: "overwrite-payload", ids: [encodeId(id)], entries: encodeEntries(payload) },
    ]);
  if (operations.length > 0) await send(updateBatch(target, operations));
}
