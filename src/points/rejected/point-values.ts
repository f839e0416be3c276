/** Recovers a row's values from its encoded point, for a row that was rejected after its batch was released. */
import type { Members, Value } from "../decode/payload/value.js";
import type { ReadPoint } from "../decode/point.js";
import { readVectorContent, type VectorContent } from "../decode/vector-content.js";
import type { KeyValue } from "../encode/shard-key.js";
import { doubleValue, integerValue, listValue, objectValue, textValue } from "../encode/single-point.js";
import type { PointMapping } from "../mapping.js";

/** Returns the content of a `Value` message: an object by column name, as `rowValuesReader` does. */
export function pointValues(point: ReadPoint, key: KeyValue | undefined, mapping: PointMapping): Uint8Array {
  const { fields, id, shardKey, vectors } = mapping;
  const values: Members = new Map();
  const keep = (column: number, value: Value) => values.set(fields[column]?.name ?? "", value);

  if (id.from === "column") keep(id.column, scalar(point.id));
  if (shardKey !== undefined && key !== undefined) keep(shardKey, scalar(key));
  for (const { target, column, indexColumn } of vectors) {
    const encoded = point.vectors.get(target.name);
    const content = encoded && readVectorContent(encoded, target);
    if (content?.kind === "sparse" && indexColumn !== undefined) {
      keep(indexColumn, indexList(content.indices));
      keep(column, floatList(content.values));
    } else if (content) {
      keep(column, vectorValue(content));
    }
  }
  return objectValue(new Map([...values, ...point.payload])).field();
}

/** Built directly, since a vector that fits in a point may be past the size limit as JSON. */
function vectorValue(content: VectorContent): Value {
  if (content.kind === "text") return textValue(content.text);
  if (content.kind === "multi") return listValue(content.rows.map(floatList));
  const values = floatList(content.values);
  if (content.kind === "dense") return values;
  return objectValue(new Map(Object.entries({ indices: indexList(content.indices), values })));
}

function floatList(values: Float32Array): Value {
  return listValue(Array.from(values, doubleValue));
}

function indexList(indices: number[]): Value {
  return listValue(indices.map((index) => integerValue(BigInt(index))));
}

/** A payload cannot hold an integer past int64, so that becomes a string. */
function scalar(value: string | bigint): Value {
  return typeof value === "bigint" && value < 2n ** 63n ? integerValue(value) : textValue(String(value));
}
