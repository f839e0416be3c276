import type { Column, RowFunction } from "../arrow/column.js";
import { BadValue } from "./bad-value.js";
import { idReader } from "./ids/from-column.js";
import { contentIds, type IdGenerator, randomIds } from "./ids/generated.js";
import { PointId } from "./ids/point-id.js";
import type { IdMapping, PointMapping } from "./mapping.js";
import { fieldWriter } from "./payload/value.js";
import type { PayloadWriter } from "./payload/writer.js";
import { POINT, UPSERT_POINTS, VECTORS } from "./tags.js";
import { vectorWriter } from "./vectors/vector.js";

export interface BadRow {
  /** Counts from 0 in the batch. */
  row: number;
  /** Absent if it is the id that is bad, or if ids are generated. */
  id: string | undefined;
  column: string;
  reason: string;
}

export interface PointWriter {
  /** Writes the row's point, or says why it has none. */
  write(row: number): BadRow | undefined;
  /** The id of the point written last. */
  id: PointId;
}

interface Step {
  column: string;
  run: RowFunction;
}

/** Every decision about types is taken here, once for a batch, and none for each row. */
export function pointWriter(mapping: PointMapping, columns: Column[], out: PayloadWriter): PointWriter {
  const columnAt = (index: number) => columns[index] as Column;
  const step = (index: number, run: RowFunction): Step => ({ column: columnAt(index).field.name, run });

  const id = new PointId();
  const generateId = idGenerator(mapping.id, out, id);
  const idStep =
    mapping.id.from === "column"
      ? step(mapping.id.column, idReader(columnAt(mapping.id.column), mapping.id, id))
      : undefined;
  const vectorSteps = mapping.vectors.map((vector) =>
    step(vector.column, vectorWriter(vector, columnAt, out)),
  );
  const payloadSteps = mapping.payload.map((index) =>
    step(index, fieldWriter(POINT.payload, columnAt(index), out, { omitNull: mapping.omitNullFields })),
  );
  let current: Step | undefined;

  function runAll(steps: Step[], row: number): void {
    for (current of steps) current.run(row);
  }

  function writePoint(row: number): void {
    out.startPoint();
    const point = out.openWide(UPSERT_POINTS.point);
    current = idStep;
    idStep?.run(row);

    // Qdrant wants this field even for a point without vectors.
    const vectors = out.openWide(POINT.vectors);
    const named = out.openWide(VECTORS.named);
    runAll(vectorSteps, row);
    out.closeWide(named);
    out.closeWide(vectors);
    runAll(payloadSteps, row);

    // Last, because a generated id may depend on all the rest.
    generateId?.();
    id.write(out);
    out.closeWide(point);
  }

  function write(row: number): BadRow | undefined {
    try {
      writePoint(row);
      return undefined;
    } catch (error) {
      if (!(error instanceof BadValue) || !current) throw error;
      const knownId = idStep && current !== idStep ? id.toString() : undefined;
      return { row, id: knownId, column: current.column, reason: error.message };
    }
  }

  return { write, id };
}

function idGenerator(ids: IdMapping, out: PayloadWriter, id: PointId): IdGenerator | undefined {
  if (ids.from === "column") return undefined;
  return ids.from === "random" ? randomIds(id) : contentIds(ids.seed, out, id);
}
