/** The values of a row that was refused after its batch had gone, taken back out of its point. */
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { delimited } from "../../wire/fields.js";
import { LIST, numberOf, VALUE } from "../../wire/tags.js";
import { type Members, structOf } from "../compare/values.js";
import { type VectorContent, vectorContent } from "../compare/vectors.js";
import type { KeyValue } from "../encode/shard-key.js";
import { idOf, type Point } from "../encode/single-point.js";
import type { PointMapping } from "../mapping.js";

/** Gives the content of a `Value`: an object by column name, as `rowValuesReader` does. */
export function pointValues(point: Point, key: KeyValue | undefined, mapping: PointMapping): Uint8Array {
  const { fields, id, shardKey, vectors } = mapping;
  const values: Members = new Map();
  const keep = (column: number, value: Uint8Array) => values.set(fields[column]?.name ?? "", value);

  if (id.from === "column") keep(id.column, scalar(idOf(point)));
  if (shardKey !== undefined && key !== undefined) keep(shardKey, scalar(key));
  for (const { target, column, indexColumn } of vectors) {
    const encoded = point.vectors.get(target.name);
    const content = encoded && vectorContent(encoded);
    if (content?.kind === "sparse" && indexColumn !== undefined) {
      keep(indexColumn, listOf(content.indices.map(BigInt)));
      keep(column, listOf(content.values));
    } else if (content) {
      keep(column, vectorValue(content));
    }
  }
  return structOf(new Map([...values, ...point.payload]));
}

function vectorValue(content: VectorContent): Uint8Array {
  switch (content.kind) {
    case "text":
      return scalar(content.text);
    case "dense":
      return listOf(content.values);
    case "multi":
      return listOf(content.rows.map(listOf));
    case "sparse": {
      const indices = listOf(content.indices.map(BigInt));
      return structOf(new Map(Object.entries({ indices, values: listOf(content.values) })));
    }
  }
}

function listOf(items: Iterable<number | bigint | Uint8Array>): Uint8Array {
  const encoded = Array.from(items, (item) => (item instanceof Uint8Array ? item : scalar(item)));
  return delimited(
    numberOf(VALUE.list),
    encoded.map((item) => delimited(numberOf(LIST.item), item)),
  );
}

function scalar(value: string | number | bigint): Uint8Array {
  const out = new BinaryWriter();
  if (typeof value === "number")
    return out.tag(numberOf(VALUE.double), WireType.Bit64).double(value).finish();
  if (typeof value === "bigint" && BigInt.asIntN(64, value) === value) {
    return out.tag(numberOf(VALUE.integer), WireType.Varint).int64(value).finish();
  }
  return delimited(numberOf(VALUE.text), Buffer.from(String(value)));
}
