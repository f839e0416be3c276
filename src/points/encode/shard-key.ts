import { parse } from "jsonc-parser";
import { type Column, forRows, type RowFunction, type ValueColumn } from "../../arrow/column.js";
import { intReader } from "../../arrow/numbers.js";
import { decoded, extensionName, type Field } from "../../arrow/types.js";
import { quote } from "../../common/wording.js";
import { BadValue } from "./bad-value.js";
import { readUtf8 } from "./payload/utf8.js";

/** A keyword or a number. */
export type KeyValue = string | bigint;

const MAX_KEYWORD_BYTES = 1024;

export function canHoldShardKeys(field: Field): boolean {
  return ["int", "text", "null"].includes(decoded(field).type.kind);
}

export function shardKeyReader(column: Column): RowFunction<KeyValue> {
  return forRows(column, valueReader, () => {
    throw new BadValue("found null, expected a shard key. Fill it in, or filter the row out.");
  });
}

function valueReader(column: ValueColumn): RowFunction<KeyValue> {
  if (column.kind === "text") {
    const { bytes, start, end } = column;
    const toKey = extensionName(column.field) === "arrow.json" ? keyInJson : (text: string) => text;
    return (row) => {
      const length = end(row) - start(row);
      if (length <= MAX_KEYWORD_BYTES) return toKey(readUtf8(bytes, start(row), end(row)));
      throw new BadValue(`found ${length} bytes, expected a shard key of at most ${MAX_KEYWORD_BYTES}.`);
    };
  }
  if (column.kind !== "int") throw new Error(`shard keys were planned from a ${column.kind} column`);
  const intAt = intReader(column.view, column);
  return (row) => {
    if (intAt(row) < 0) {
      throw new BadValue(`found ${intAt(row)}, expected a shard key from 0 up. Send such keys as text.`);
    }
    return column.bits === 64 ? column.view.getBigUint64(row * 8, true) : BigInt(intAt(row));
  };
}

/** JSON can tell the keyword "1" from the number 1 within one column. */
function keyInJson(json: string): KeyValue {
  if (/^\s*\d+\s*$/.test(json) && BigInt(json) < 2n ** 64n) return BigInt(json);
  const keyword = parse(json);
  if (typeof keyword === "string") return keyword;
  throw new BadValue(`found ${quote(json)}, expected a shard key: JSON text, or a whole number from 0 up.`);
}
