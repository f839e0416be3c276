import { hash } from "node:crypto";
import {
  type BytesColumn,
  type Column,
  type FixedColumn,
  forRows,
  type RowFunction,
  type ValueColumn,
} from "../../../arrow/column.js";
import { intReader } from "../../../arrow/numbers.js";
import { type DecimalType, decoded, type Field, type IntType } from "../../../arrow/types.js";
import { parseUuid, scanUuid, UUID_BYTES, UUID_TEXT_BYTES } from "../../../common/uuid-text.js";
import { quote } from "../../../common/wording.js";
import type { ColumnIds } from "../../mapping.js";
import { BadValue } from "../bad-value.js";
import { formatDecimal, unscaledReader } from "../payload/decimal.js";
import { PointId } from "./point-id.js";

const URL_NAMESPACE = Buffer.from("6ba7b8119dad11d180b400c04fd430c8", "hex");
const WHOLE_NUMBER = /^-?\d{1,80}$/;
/** A longer string is neither a number nor a UUID. */
const MAX_ID_TEXT = 100;

export function canHoldIds(field: Field): boolean {
  const { type } = decoded(field);
  if (type.kind === "binary") return type.extent.by !== "size" || type.extent.size === UUID_BYTES;
  return ["int", "decimal", "text", "null"].includes(type.kind);
}

/** Returns a function that sets `id` from a row. */
export function idReader(columns: Column[], rules: ColumnIds, id: PointId): RowFunction {
  const readId = columnIdReader(columns[rules.column] as Column, rules, id);
  if (!rules.mustMatch) return readId;

  const other = columns[rules.mustMatch.column] as Column;
  const otherId = new PointId();
  const readOtherId = columnIdReader(other, { ...rules, ...rules.mustMatch }, otherId);
  const hasOther = forRows(
    other,
    () => () => true,
    () => false,
  );
  return (row) => {
    readId(row);
    if (!hasOther(row)) return;
    try {
      readOtherId(row);
    } catch (thrown) {
      // A value that is not a valid id cannot have been meant as one, so there is no conflict.
      if (thrown instanceof BadValue) return;
      throw thrown;
    }
    if (otherId.toString() === id.toString()) return;
    throw new BadValue(
      `found the id ${id}, but column ${quote(other.field.name)} gives the id ${otherId}. ` +
        "Set id_field to the column that holds the point ids.",
    );
  };
}

function columnIdReader(column: Column, rules: ColumnIds, id: PointId): RowFunction {
  function forValues(values: ValueColumn): RowFunction {
    switch (values.kind) {
      case "int":
        return intIdReader(values, rules, id);
      case "decimal":
        return decimalIdReader(values, rules, id);
      case "text":
        return textIdReader(values, rules, id);
      case "binary":
        return binaryIdReader(values, id);
      default:
        throw new Error(`ids were planned from a ${values.kind} column`);
    }
  }
  return forRows(column, forValues, () => {
    throw new BadValue("found null, expected an id. Fill it in, or filter the row out.");
  });
}

function intIdReader(column: FixedColumn<IntType>, rules: ColumnIds, id: PointId): RowFunction {
  const { view, signed } = column;
  if (column.bits < 64) {
    const intAt = intReader(view, column);
    return (row) =>
      intAt(row) < 0 ? setWholeNumber(id, BigInt(intAt(row)), rules) : id.setNumber(intAt(row), 0);
  }
  return (row) => {
    const high = view.getInt32(row * 8 + 4, true);
    if (signed && high < 0) setWholeNumber(id, view.getBigInt64(row * 8, true), rules);
    else id.setNumber(view.getInt32(row * 8, true), high);
  };
}

function decimalIdReader(column: FixedColumn<DecimalType>, rules: ColumnIds, id: PointId): RowFunction {
  const unscaledAt = unscaledReader(column);
  return (row) => {
    const text = formatDecimal(unscaledAt(row), column.scale);
    const whole = text.replace(/\.0+$/, "");
    if (whole.includes(".")) throw new BadValue(`found ${text}, expected a whole number as the id.`);
    setWholeNumber(id, BigInt(whole), rules);
  };
}

function textIdReader(column: BytesColumn, rules: ColumnIds, id: PointId): RowFunction {
  const { bytes } = column;
  return (row) => {
    const end = column.end(row);
    const start = column.start(row);
    id.isUuid = true;
    if (end - start === UUID_TEXT_BYTES && scanUuid(bytes, start, id.uuid)) return;

    const text = bytes.toString("utf8", start, Math.min(end, start + MAX_ID_TEXT));
    if (parseUuid(text, id.uuid)) return;
    if (rules.hashText) {
      setHashed(id, bytes.subarray(start, end));
    } else if (WHOLE_NUMBER.test(text)) {
      setWholeNumber(id, BigInt(text), rules);
    } else {
      throw new BadValue(
        `found ${quote(text)}, expected a UUID or a whole number as the id. ` +
          "Set hash_ids=true to turn any text into a UUID.",
      );
    }
  };
}

/** The UUID that `hash_ids` makes of a string that is no UUID. */
export function hashedId(text: string): string {
  const id = new PointId();
  setHashed(id, Buffer.from(text));
  return id.toString();
}

function setHashed(id: PointId, text: Buffer): void {
  id.setUuid(hash("sha1", Buffer.concat([URL_NAMESPACE, text]), "buffer"), 0, 5);
}

function binaryIdReader(column: BytesColumn, id: PointId): RowFunction {
  return (row) => {
    const length = column.end(row) - column.start(row);
    if (length !== UUID_BYTES)
      throw new BadValue(`found ${length} bytes, expected the 16 of a UUID as the id.`);
    id.setUuid(column.bytes, column.start(row));
  };
}

function setWholeNumber(id: PointId, value: bigint, { wrapNegative }: ColumnIds): void {
  if (value >= 2n ** 64n || value < -(2n ** 63n)) {
    throw new BadValue(
      `found ${value}, expected an id from 0 to 2^64-1. Send such ids as text, with hash_ids=true.`,
    );
  }
  if (value < 0n && !wrapNegative) {
    throw new BadValue(
      `found ${value}, expected an id from 0 to 2^64-1. Set wrap_negative_ids=true to add 2^64 to negative ids.`,
    );
  }
  id.setNumber(Number(BigInt.asIntN(32, value)), Number(BigInt.asIntN(32, value >> 32n)));
}
