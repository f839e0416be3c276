/** Recovers a row's values from its encoded point, for a row that was rejected after its batch was released. */
import { doubleJson, type Members, type Value } from "../decode/payload/value.js";
import type { ReadPoint } from "../decode/point.js";
import { readVectorContent } from "../decode/vector-content.js";
import type { KeyValue } from "../encode/shard-key.js";
import { objectValue } from "../encode/single-point.js";
import { valueFromJson } from "../json/from-json.js";
import { vectorJson } from "../json/vector-json.js";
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
    if (content?.kind === "text") {
      keep(column, scalar(content.text));
    } else if (content?.kind === "sparse" && indexColumn !== undefined) {
      keep(indexColumn, valueFromJson(`[${content.indices}]`));
      keep(column, valueFromJson(vectorJson({ ...content, kind: "dense" }, doubleJson)));
    } else if (content) {
      keep(column, valueFromJson(vectorJson(content, doubleJson)));
    }
  }
  return objectValue(new Map([...values, ...point.payload])).field();
}

/** A payload cannot hold an integer past int64, so that becomes a string. */
function scalar(value: string | bigint): Value {
  const isInteger = typeof value === "bigint" && BigInt.asIntN(64, value) === value;
  return valueFromJson(isInteger ? String(value) : JSON.stringify(String(value)));
}
