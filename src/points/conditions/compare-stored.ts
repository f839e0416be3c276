/** Compares a stored value with a literal, for values that their column's type cannot hold exactly. */
import { type DataType, decoded, type Field } from "../../arrow/types.js";
import { parseScaledDecimal, type Scaled } from "../../common/parse-exact.js";
import { VALUE } from "../../wire/tags.js";
import { scaleText } from "../decode/payload/scalars.js";
import type { Value } from "../decode/payload/value.js";

/** -1, 0 or 1. Undefined if the two are of different kinds, and so are neither equal nor in any order. */
export type Order = number | undefined;

/** The most decimal places that a time, and a decimal, can have. */
const TIME_DIGITS = 18;
const DECIMAL_DIGITS = 76;

/** The column's type only decides how the literal is read: on a numeric column, '5' also equals the number 5. */
export function storedComparer(literalJson: string, field: Field): (stored: Value) => Order {
  const { type } = decoded(field);
  const isQuoted = literalJson.startsWith('"');
  const text: string = isQuoted ? JSON.parse(literalJson) : literalJson;
  const number = ["int", "float", "decimal"].includes(type.kind) ? parseScaledDecimal(text, 0) : undefined;
  const finest = finestType(type);
  const parsed = finest && scaleText(text, finest);

  return (stored) => {
    switch (stored.tag) {
      case VALUE.integer:
        return number && compareScaled(stored.signed(), number);
      case VALUE.unsigned:
        return number && compareScaled(stored.unsigned(), number);
      case VALUE.double:
        return number && compare(stored.double(), /^-?\d+$/.test(text) ? number.floor : Number(text));
      case VALUE.text: {
        const own = finest && scaleText(stored.text(), finest);
        if (own && parsed) return compareScaled(own.floor, parsed);
        return isQuoted && stored.text() === text ? 0 : undefined;
      }
      default:
        return undefined;
    }
  };
}

/** For a type that is stored as strings, returns the same kind of type with room for every digit. */
function finestType(type: DataType): DataType | undefined {
  if (type.kind === "date") return { kind: "timestamp", bits: 64, digits: TIME_DIGITS, zone: undefined };
  if (type.kind === "decimal") return { ...type, scale: DECIMAL_DIGITS };
  return "digits" in type ? { ...type, digits: TIME_DIGITS } : undefined;
}

function compareScaled(value: bigint, { floor, isExact }: Scaled): number {
  return compare(value, floor) || (isExact ? 0 : -1);
}

function compare(a: number | bigint, b: number | bigint): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
