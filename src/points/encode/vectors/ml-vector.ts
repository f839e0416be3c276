/** Spark's VectorUDT: a struct of `type` (0 sparse, 1 dense), `size`, `indices` and `values`. */
import { childNamed, type RowFunction, type StructColumn } from "../../../arrow/column.js";
import { BadValue } from "../bad-value.js";
import { arrayReader, elementReader } from "./elements.js";

export interface SparseNumbers {
  indices: number[];
  values: number[];
}

export function isDenseReader(column: StructColumn): RowFunction<boolean> {
  const typeAt = elementReader(childNamed(column, "type"));
  return (row) => typeAt(row) === 1;
}

export function malformed(): BadValue {
  return new BadValue(
    "found a Spark ML vector whose parts do not agree. Build it with Vectors.dense or sparse.",
  );
}

/** Reads either form as indices and values. A dense one loses its zeros, as in Spark's `toSparse`. */
export function entriesReader(column: StructColumn): RowFunction<SparseNumbers> {
  const isDenseAt = isDenseReader(column);
  const indicesAt = arrayReader(childNamed(column, "indices"));
  const valuesAt = arrayReader(childNamed(column, "values"));
  return (row) => {
    const values = valuesAt(row);
    if (values && isDenseAt(row)) return withoutZeros(values);
    const indices = indicesAt(row);
    if (!values || indices?.length !== values.length) throw malformed();
    return { indices, values };
  };
}

export function withoutZeros(values: number[]): SparseNumbers {
  return {
    indices: [...values.keys()].filter((index) => values[index] !== 0),
    values: values.filter((value) => value !== 0),
  };
}

export function expand({ indices, values }: SparseNumbers, size: number): Float64Array {
  if (new Set(indices).size < indices.length || indices.some((index) => index < 0 || index >= size)) {
    throw malformed();
  }
  const dense = new Float64Array(size);
  indices.forEach((index, i) => {
    dense[index] = values[i] as number;
  });
  return dense;
}
