/** Reads the numbers of an encoded vector, from a request or a reply. */
import type { Cursor } from "../../wire/cursor.js";
import { DENSE_VECTOR, DOCUMENT, LEGACY_VECTOR, SPARSE_VECTOR, VECTOR } from "../../wire/tags.js";
import type { VectorTarget } from "../mapping.js";

export interface Numbers {
  /** Little-endian float32, at any alignment. A multi-vector's rows follow each other. */
  floats: Buffer;
  indices: number[];
}

export type VectorContent =
  | { kind: "dense"; values: Float32Array }
  | { kind: "multi"; rows: Float32Array[] }
  | { kind: "sparse"; indices: number[]; values: Float32Array }
  | { kind: "text"; text: string; model: string | undefined };

export function readNumbers(vector: Cursor): Numbers {
  const rows: Buffer[] = [];
  let indices: number[] = [];
  const addRow = (field: Cursor | undefined) => field && rows.push(field.content());
  for (const field = vector.open(); field.next(); ) {
    if (field.tag === VECTOR.dense) addRow(field.find(DENSE_VECTOR.data));
    else if (field.tag === VECTOR.multi)
      for (const row = field.open(); row.next(); ) addRow(row.find(DENSE_VECTOR.data));
    else if (field.tag === VECTOR.sparse) {
      addRow(field.find(SPARSE_VECTOR.values));
      indices = field.find(SPARSE_VECTOR.indices)?.varints() ?? [];
    }
  }
  // Up to version 1.16, Qdrant fills only the deprecated fields.
  if (rows.length === 0) {
    addRow(vector.find(LEGACY_VECTOR.data));
    indices = vector.find(LEGACY_VECTOR.indices)?.find(LEGACY_VECTOR.data)?.varints() ?? [];
  }
  return { floats: rows.length === 1 ? (rows[0] as Buffer) : Buffer.concat(rows), indices };
}

/** Copies the numbers, so it is not for bulk reads. */
export function readVectorContent(vector: Cursor, target: VectorTarget): VectorContent {
  const document = vector.find(VECTOR.text);
  if (document) {
    const [text = "", model] = [DOCUMENT.text, DOCUMENT.model].map((tag) => document.find(tag)?.text());
    return { kind: "text", text, model };
  }
  const { floats, indices } = readNumbers(vector);
  const values = toFloats(floats);
  if (target.kind === "sparse") return { kind: "sparse", indices, values };
  if (target.kind === "dense") return { kind: "dense", values };
  const rowAt = (_: unknown, row: number) => values.subarray(row * target.size, (row + 1) * target.size);
  return { kind: "multi", rows: Array.from({ length: values.length / target.size }, rowAt) };
}

export function toFloats(bytes: Buffer): Float32Array {
  // A copy, since a view would have to be aligned.
  return new Float32Array(new Uint8Array(bytes).buffer);
}
