/**
 * Writes Spark variants as payload values:
 * https://github.com/apache/parquet-format/blob/master/VariantEncoding.md
 */
import { asDataView } from "../../../arrow/bytes.js";
import { readBigInt } from "../../../arrow/numbers.js";
import { extensionName, type Field } from "../../../arrow/types.js";
import { LIST, VALUE } from "../../../wire/tags.js";
import { BadValue } from "../bad-value.js";
import { formatDecimal } from "./decimal.js";
import { writeMember } from "./members.js";
import { formatDate, formatTime, formatTimestamp } from "./temporal.js";
import { readUtf8 } from "./utf8.js";
import type { PayloadWriter } from "./writer.js";

const PRIMITIVE = 0;
const SHORT_STRING = 1;
const OBJECT = 2;

/** Spark marks the `metadata` child, or in an early version the struct. */
export function isVariant(field: Field): boolean {
  if (field.type.kind !== "struct") return false;
  const { fields } = field.type;
  const isMarked =
    extensionName(field) === "arrow.parquet.variant" ||
    [field, ...fields].some(({ metadata }) => metadata.get("variant") === "true");
  const hasBinary = (name: string) =>
    fields.some((child) => child.name === name && child.type.kind === "binary");
  return isMarked && fields.length === 2 && hasBinary("value") && hasBinary("metadata");
}

export function writeVariant(out: PayloadWriter, value: Buffer, metadata: Buffer): void {
  try {
    writeValue(out, value, metadata);
  } catch (error) {
    // Every read is bounds-checked by Buffer or DataView, so damage shows as a RangeError.
    if (error instanceof RangeError)
      throw new BadValue("found a damaged variant. Check the program that wrote it.");
    throw error;
  }
}

function writeValue(out: PayloadWriter, value: Buffer, metadata: Buffer): void {
  const header = value.readUInt8(0) >> 2;
  const basicType = value.readUInt8(0) & 3;
  if (basicType === PRIMITIVE) writePrimitive(out, header, value.subarray(1));
  else if (basicType === SHORT_STRING) out.utf8(value, 1, checkedEnd(value, 1 + header));
  else if (basicType === OBJECT) writeObject(out, header, value, metadata);
  else writeArray(out, header, value, metadata);
}

function writeObject(out: PayloadWriter, header: number, value: Buffer, metadata: Buffer): void {
  const countSize = header & 0x10 ? 4 : 1;
  const idSize = ((header >> 2) & 3) + 1;
  const count = value.readUIntLE(1, countSize);
  const ids = 1 + countSize;
  const elementAt = elementReader(value, ids + count * idSize, count, (header & 3) + 1);

  const object = out.openNested(VALUE.struct);
  const seen = new Set<string>();
  for (let i = 0; i < count; i++) {
    const key = readKey(metadata, value.readUIntLE(ids + i * idSize, idSize));
    writeMember(out, seen, key, () => writeValue(out, elementAt(i), metadata));
  }
  out.closeNested(object);
}

function writeArray(out: PayloadWriter, header: number, value: Buffer, metadata: Buffer): void {
  const countSize = header & 0x04 ? 4 : 1;
  const count = value.readUIntLE(1, countSize);
  const elementAt = elementReader(value, 1 + countSize, count, (header & 3) + 1);

  const list = out.openNested(VALUE.list);
  for (let i = 0; i < count; i++) {
    const item = out.open(LIST.item);
    writeValue(out, elementAt(i), metadata);
    out.close(item);
  }
  out.closeNested(list);
}

/** The elements follow their `count + 1` offsets. */
function elementReader(value: Buffer, offsets: number, count: number, offsetSize: number) {
  const first = offsets + (count + 1) * offsetSize;
  return (index: number) =>
    value.subarray(first + value.readUIntLE(offsets + index * offsetSize, offsetSize));
}

function readKey(metadata: Buffer, id: number): string {
  const size = (metadata.readUInt8(0) >> 6) + 1;
  const count = metadata.readUIntLE(1, size);
  if (id >= count) throw new RangeError();
  const offsetOf = (key: number) => 1 + (count + 2) * size + metadata.readUIntLE(1 + (key + 1) * size, size);
  return readUtf8(metadata, offsetOf(id), checkedEnd(metadata, offsetOf(id + 1)));
}

type PrimitiveWriter = (out: PayloadWriter, data: Buffer) => void;

const integer =
  (size: number): PrimitiveWriter =>
  (out, data) =>
    out.bigInteger(BigInt(data.readIntLE(0, size)));

const decimal =
  (bits: number): PrimitiveWriter =>
  (out, data) =>
    writeDecimal(out, readBigInt(asDataView(data), 1, bits), data.readUInt8(0));

const timestamp =
  (digits: number, zoned: boolean): PrimitiveWriter =>
  (out, data) =>
    out.text(formatTimestamp(data.readBigInt64LE(0), digits, zoned));

/** Indexed by the format's primitive type id. */
const PRIMITIVES: PrimitiveWriter[] = [
  (out) => out.null(),
  (out) => out.bool(true),
  (out) => out.bool(false),
  integer(1),
  integer(2),
  integer(4),
  (out, data) => out.bigInteger(data.readBigInt64LE(0)),
  (out, data) => out.float(data.readDoubleLE(0)),
  decimal(32),
  decimal(64),
  decimal(128),
  (out, data) => out.text(formatDate(data.readInt32LE(0))),
  timestamp(6, true),
  timestamp(6, false),
  (out, data) => out.float(data.readFloatLE(0)),
  (out, data) => out.binary(data, 4, checkedEnd(data, 4 + data.readUInt32LE(0))),
  (out, data) => out.utf8(data, 4, checkedEnd(data, 4 + data.readUInt32LE(0))),
  (out, data) => out.text(formatTime(data.readBigInt64LE(0), 6)),
  timestamp(9, true),
  timestamp(9, false),
  (out, data) => out.uuid(data, checkedEnd(data, 16) - 16),
];

function writePrimitive(out: PayloadWriter, typeId: number, data: Buffer): void {
  const write = PRIMITIVES[typeId];
  if (!write)
    throw new BadValue(`found the unknown variant type ${typeId}. Convert the column with to_json.`);
  write(out, data);
}

/** Spark parses most JSON numbers into decimals, so these stay numbers wherever a number is exact. */
function writeDecimal(out: PayloadWriter, unscaled: bigint, scale: number): void {
  const text = formatDecimal(unscaled, scale);
  const significantDigits = (number: string) => number.replace(/e.*|\D/g, "").replace(/^0+|0+$/g, "");
  if (scale === 0 && BigInt.asIntN(64, unscaled) === unscaled) out.bigInteger(unscaled);
  else if (significantDigits(String(Number(text))) === significantDigits(text)) out.float(Number(text));
  else out.text(text);
}

function checkedEnd(bytes: Buffer, end: number): number {
  if (end > bytes.length) throw new RangeError();
  return end;
}
