/** What a dry run shows of a load. */

import { describeType, type Field } from "../../arrow/types.js";
import { objectJson } from "../decode/payload/value.js";
import { readEncodedPoint } from "../decode/point.js";
import { readVectorContent } from "../decode/vector-content.js";
import type { PointMapping } from "../mapping.js";
import { describeVector } from "../vector-names.js";
import { vectorJson } from "./vector-json.js";

/** Keeps the reply small, whatever the point. */
const MAX_POINT_CHARACTERS = 256 * 1024;

export interface Preview {
  columns: { name: string; type: string; becomes: string[] }[];
  /** JSON text, which keeps every digit. Null if there is none, or it is too long. */
  first_point: string | null;
}

/** `first` is a point as it stands in an upsert. */
export function preview(mapping: PointMapping, first: Uint8Array | undefined): Preview {
  const json = first && pointJson(first, mapping);
  return {
    columns: mapping.fields.map((field: Field, index) => ({
      name: field.name,
      type: describeType(field),
      becomes: rolesOf(index, mapping),
    })),
    first_point: json && json.length <= MAX_POINT_CHARACTERS ? json : null,
  };
}

function rolesOf(index: number, { id, shardKey, vectors, payload, payloadJson }: PointMapping): string[] {
  return [
    id.from === "column" && id.column === index && (id.hashText ? "the id, hashed" : "the id"),
    shardKey === index && "the shard key",
    ...vectors.map(({ target, column, indexColumn, model }) => {
      const size = "size" in target ? ` of size ${target.size}` : "";
      const vector = `${describeVector(target)} (${model ?? target.kind}${size})`;
      return column === index ? vector : indexColumn === index && `the indices of ${vector}`;
    }),
    payload.includes(index) && "payload",
    payloadJson?.column === index && "payload keys",
  ].filter((role) => role !== false);
}

function pointJson(bytes: Uint8Array, mapping: PointMapping): string {
  const { id, vectors, payload } = readEncodedPoint({ bytes });
  const shortest = (value: number) => String(Number(value.toPrecision(7)));
  const named = mapping.vectors.flatMap(({ target }) => {
    const vector = vectors.get(target.name);
    return vector ? [[target.name, vectorJson(readVectorContent(vector, target), shortest)] as const] : [];
  });
  const members = named.map(([name, json]) => `${JSON.stringify(name)}:${json}`);
  const vector = named.length === 1 && named[0]?.[0] === "" ? named[0][1] : `{${members}}`;
  const idJson = typeof id === "string" ? `"${id}"` : id;
  return `{"id":${idJson},"vector":${vector},"payload":${objectJson([...payload])}}`;
}
