/** Converts payload values to scalar Arrow types. Both reads and conditions use these rules. */
import {
  type DataType,
  decoded,
  extensionName,
  type Field,
  type FixedWidthType,
} from "../../../arrow/types.js";
import {
  divide,
  parseDuration,
  parseScaledDecimal,
  parseTime,
  parseTimestamp,
  type Scaled,
} from "../../../common/parse-exact.js";
import { VALUE } from "../../../wire/tags.js";
import { TypeMismatch, type Value } from "./value.js";

/** Integers, decimals and times are whole numbers of their type's unit. A boolean is 0 or 1. */
export type Scalar = bigint | number | Buffer;

type ScalarReader = (value: Value) => Scalar;

const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const FLOAT16_OVERFLOW = 65_520;
/** Qdrant may return a double that is off in its last bit, which does not affect this many digits. */
const RELIABLE_DIGITS = 15;

/** Returns undefined for a type without an order. The reader throws a TypeMismatch, and must not get nulls. */
export function scalarReader(field: Field): ScalarReader | undefined {
  const values = decoded(field);
  const { type } = values;
  const extension = extensionName(values);
  if (type.kind === "bool" || extension === "arrow.bool8")
    return (value) => (expect(value, VALUE.bool).unsigned() ? 1n : 0n);
  if (type.kind === "float") return (value) => toFloat(value, type.bits);
  if (type.kind === "text" && extension !== "arrow.json")
    return (value) => expect(value, VALUE.text).content();
  if (type.kind === "binary") {
    const size = type.extent.by === "size" ? type.extent.size : undefined;
    return (value) => toBinary(value, extension === "arrow.uuid", size);
  }
  if (!("bits" in type) || type.kind === "interval") return undefined;

  const [least, most] = rangeOf(type);
  return (value) => {
    const scaled = toScaled(value, type);
    if (scaled?.isExact && scaled.floor >= least && scaled.floor <= most) return scaled.floor;
    throw new TypeMismatch(value);
  };
}

/** Parses a string as a number of the type's unit, without checking the type's range. */
export function scaleText(text: string, type: DataType): Scaled | undefined {
  switch (type.kind) {
    case "int":
      return parseScaledDecimal(text, 0);
    case "decimal":
      return parseScaledDecimal(text, type.scale);
    case "timestamp":
      return parseTimestamp(text, type.digits);
    case "time":
      return parseTime(text, type.digits);
    case "date": {
      const milliseconds = parseTimestamp(text, 3);
      if (!milliseconds || type.bits === 64) return milliseconds;
      const days = divide(milliseconds.floor, 86_400_000n);
      return { ...days, isExact: days.isExact && milliseconds.isExact };
    }
    case "duration": {
      const span = parseDuration(text, type.digits);
      return span?.months === 0n && span.days === 0n ? span.ticks : undefined;
    }
    default:
      return undefined;
  }
}

export function expect(value: Value, tag: number): Value {
  if (value.tag === tag) return value;
  throw new TypeMismatch(value);
}

function toScaled(value: Value, type: DataType): Scaled | undefined {
  const isNumeric = type.kind === "int" || type.kind === "decimal";
  if (value.tag === VALUE.text) return type.kind === "int" ? undefined : scaleText(value.text(), type);
  if (!isNumeric) return undefined;
  if (value.tag === VALUE.unsigned) return scaleText(String(value.unsigned()), type);
  if (value.tag === VALUE.integer) {
    return type.kind === "int"
      ? { floor: value.signed(), isExact: true }
      : scaleText(String(value.signed()), type);
  }
  if (value.tag !== VALUE.double) return undefined;
  if (type.kind === "int")
    return Number.isSafeInteger(value.double())
      ? { floor: BigInt(value.double()), isExact: true }
      : undefined;
  return scaleText(value.double().toPrecision(RELIABLE_DIGITS), type);
}

function rangeOf(type: FixedWidthType): [least: bigint, most: bigint] {
  if (type.kind === "int" && !type.signed) return [0n, 2n ** BigInt(type.bits) - 1n];
  const storage = 2n ** BigInt(type.bits - 1);
  const digits = type.kind === "decimal" ? 10n ** BigInt(type.precision) : undefined;
  return digits && digits < storage ? [1n - digits, digits - 1n] : [-storage, storage - 1n];
}

/** A double is rounded to a narrower float, but an integer that a double would round is a mismatch. */
function toFloat(value: Value, bits: number): number {
  const number = value.tag === VALUE.integer ? Number(value.signed()) : expect(value, VALUE.double).double();
  const isRounded = value.tag === VALUE.integer && BigInt(number) !== value.signed();
  const narrowed = bits === 64 ? number : Math.fround(number);
  if (isRounded || Math.abs(narrowed) >= (bits === 16 ? FLOAT16_OVERFLOW : Infinity))
    throw new TypeMismatch(value);
  return narrowed;
}

function toBinary(value: Value, isUuid: boolean, size: number | undefined): Buffer {
  const text = expect(value, VALUE.text).text();
  const isWellFormed = isUuid ? UUID.test(text) : text.length % 4 === 0 && BASE64.test(text);
  const bytes = isUuid ? Buffer.from(text.replaceAll("-", ""), "hex") : Buffer.from(text, "base64");
  if (isWellFormed && bytes.length === (size ?? bytes.length)) return bytes;
  throw new TypeMismatch(value);
}
