/** Which column becomes what. Plain data: it is made once for a load and posted with each task. */
import type { Field } from "../arrow/types.js";

export interface DenseTarget {
  kind: "dense" | "multi";
  name: string;
  size: number;
  /** What Qdrant makes of the floats, without a word if they do not fit. A direction is scaled to length 1. */
  storedAs: "float32" | "float16" | "uint8" | "direction";
  /** Whether it keeps them as float16, which it may do with a direction too. */
  isHalved?: boolean;
  /** Whether it keeps only a few bits of each, as turbo4 does, and so gives back a vector that is merely close. */
  isQuantized?: boolean;
}

/** One of a collection's vectors. The unnamed one has the empty name. */
export type VectorTarget = DenseTarget | { kind: "sparse"; name: string };

export interface VectorMapping {
  target: VectorTarget;
  column: number;
  /** For a sparse vector in two columns, where `column` holds the values. */
  indexColumn?: number;
  /** The column holds text, of which Qdrant makes the vector with this model. */
  model?: string;
}

export interface ColumnIds {
  from: "column";
  column: number;
  hashText: boolean;
  wrapNegative: boolean;
  /** For ids that a read gave out: the column of the text that they were once hashed from. */
  hashedFrom?: string;
  /** Another column that could hold the ids. A row is refused if the two name different points. */
  rival?: { column: number; hashText: boolean };
}

export type IdMapping = ColumnIds | { from: "random" } | { from: "content"; seed: string };

/** Columns are named by their position in `fields`. */
export interface PointMapping {
  fields: Field[];
  id: IdMapping;
  shardKey: number | undefined;
  vectors: VectorMapping[];
  payload: number[];
  /** A column of objects whose keys are payload too: the user's own, or one of a read's overflow columns. */
  payloadJson?: { column: number; kind: "keys" | "corrupt_record" | "rest" };
  omitNullFields: boolean;
}
