/** Reads a Schema flatbuffer: https://github.com/apache/arrow/blob/main/format/Schema.fbs */
import { Date as DateTable } from "apache-arrow/fb/date";
import { Decimal } from "apache-arrow/fb/decimal";
import { Duration } from "apache-arrow/fb/duration";
import { Endianness } from "apache-arrow/fb/endianness";
import type { Field as FieldTable } from "apache-arrow/fb/field";
import { FixedSizeBinary } from "apache-arrow/fb/fixed-size-binary";
import { FixedSizeList } from "apache-arrow/fb/fixed-size-list";
import { FloatingPoint } from "apache-arrow/fb/floating-point";
import { Int } from "apache-arrow/fb/int";
import { Interval } from "apache-arrow/fb/interval";
import type { Schema } from "apache-arrow/fb/schema";
import { Time } from "apache-arrow/fb/time";
import { Timestamp } from "apache-arrow/fb/timestamp";
import { Type } from "apache-arrow/fb/type";
import { Union } from "apache-arrow/fb/union";
import { UnionMode } from "apache-arrow/fb/union-mode";
import { GatewayError, invalid, limitExceeded } from "../common/errors.js";
import { MAX_FIELDS, MAX_SCHEMA_DEPTH } from "../common/limits.js";
import { damaged } from "./damaged.js";
import { INT32 } from "./fields.js";
import { readString, readVector } from "./flatbuffer.js";
import type { DataType, DecimalType, Extent, Field, IntType } from "./types.js";

const UNIT_DIGITS = [0, 3, 6, 9];
const MAX_DECIMAL_DIGITS = 76;
/** Metadata is dropped, except for keys that affect how values are read or written, and our own keys. */
const KEPT_METADATA = /^(ARROW:extension:(name|metadata)$|variant$|qdrant[-_])/;

export function readSchema(schema: Schema): Field[] {
  if (schema.endianness() !== Endianness.Little) {
    throw invalid("The Arrow stream is big-endian, and only little-endian is read. Convert it first.");
  }
  let fieldCount = 0;

  function readField(table: FieldTable, depth: number): Field {
    if (++fieldCount > MAX_FIELDS)
      throw limitExceeded(`The schema has more than ${MAX_FIELDS} fields, the limit.`);
    if (depth > MAX_SCHEMA_DEPTH) {
      throw limitExceeded(`The schema is nested more than ${MAX_SCHEMA_DEPTH} levels deep, the limit.`);
    }
    const children = readVector(table.childrenLength(), (i) => table.children(i));
    const fields = children.map((child) => readField(child, depth + 1));
    const metadata = readMetadata(table);
    const field = {
      name: readString((encoding) => table.name(encoding)),
      type: readType(table, fields, metadata),
      isRequired: !table.nullable(),
      metadata,
    };
    const encoding = table.dictionary();
    if (!encoding) return field;
    const indexType = encoding.indexType();
    const index = indexType ? readInt(indexType) : INT32;
    return { ...field, type: { kind: "dictionary", id: encoding.id(), index, values: field } };
  }

  return readVector(schema.fieldsLength(), (i) => schema.fields(i)).map((table) => readField(table, 1));
}

export function readMetadata(table: FieldTable | Schema): Map<string, string> {
  const metadata = new Map<string, string>();
  for (const entry of readVector(table.customMetadataLength(), (i) => table.customMetadata(i))) {
    const key = entry.key() ?? "";
    if (KEPT_METADATA.test(key)) metadata.set(key, entry.value() ?? "");
  }
  return metadata;
}

function readType(field: FieldTable, children: Field[], metadata: Field["metadata"]): DataType {
  const table = <T>(empty: T): T => {
    const found: T | null = field.type(empty);
    if (!found) throw damaged("a field has no type");
    return found;
  };
  const list = (extent: Extent): DataType => ({ kind: "list", extent, item: childAt(children, 0) });

  switch (field.typeType()) {
    case Type.Null:
      return { kind: "null" };
    case Type.Bool:
      return { kind: "bool", bits: 1 };
    case Type.Int:
      return readInt(table(new Int()));
    case Type.FloatingPoint:
      return { kind: "float", bits: pick([16, 32, 64], table(new FloatingPoint()).precision()) };
    case Type.Decimal:
      return readDecimal(table(new Decimal()));
    case Type.Date:
      return { kind: "date", bits: pick([32, 64], table(new DateTable()).unit()) };
    case Type.Time: {
      const time = table(new Time());
      return { kind: "time", bits: oneOf([32, 64], time.bitWidth()), digits: pick(UNIT_DIGITS, time.unit()) };
    }
    case Type.Timestamp: {
      const stamp = table(new Timestamp());
      const digits = pick(UNIT_DIGITS, stamp.unit());
      return { kind: "timestamp", bits: 64, digits, zone: stamp.timezone() || undefined };
    }
    case Type.Duration:
      return { kind: "duration", bits: 64, digits: pick(UNIT_DIGITS, table(new Duration()).unit()) };
    case Type.Interval:
      return { kind: "interval", bits: pick([32, 64, 128], table(new Interval()).unit()) };
    case Type.Utf8:
      return { kind: "text", extent: { by: "offsets", bits: 32 } };
    case Type.LargeUtf8:
      return { kind: "text", extent: { by: "offsets", bits: 64 } };
    case Type.Utf8View:
      return { kind: "text", extent: { by: "views", bits: 32 } };
    case Type.Binary:
      return { kind: "binary", extent: { by: "offsets", bits: 32 } };
    case Type.LargeBinary:
      return { kind: "binary", extent: { by: "offsets", bits: 64 } };
    case Type.BinaryView:
      return { kind: "binary", extent: { by: "views", bits: 32 } };
    case Type.FixedSizeBinary:
      return { kind: "binary", extent: fixedSize(table(new FixedSizeBinary()).byteWidth()) };
    case Type.List:
      return list({ by: "offsets", bits: 32 });
    case Type.LargeList:
      return list({ by: "offsets", bits: 64 });
    case Type.ListView:
      return list({ by: "views", bits: 32 });
    case Type.LargeListView:
      return list({ by: "views", bits: 64 });
    case Type.FixedSizeList:
      return list(fixedSize(table(new FixedSizeList()).listSize()));
    case Type.Map:
      return readMap(childAt(children, 0));
    case Type.Struct_:
      return { kind: "struct", fields: children };
    case Type.Union:
      return readUnion(table(new Union()), children);
    case Type.RunEndEncoded:
      return readRunEnd(childAt(children, 0), childAt(children, 1), metadata);
    default:
      throw new GatewayError(
        "UNIMPLEMENTED",
        `The schema has Arrow type number ${field.typeType()}, which the gateway does not support. Cast that column.`,
      );
  }
}

function readInt(int: Int): IntType {
  return { kind: "int", bits: oneOf([8, 16, 32, 64], int.bitWidth()), signed: int.isSigned() };
}

function readDecimal(decimal: Decimal): DecimalType {
  const precision = decimal.precision();
  const scale = decimal.scale();
  if (precision < 1 || Math.max(precision, Math.abs(scale)) > MAX_DECIMAL_DIGITS) {
    throw damaged(`a decimal has precision ${precision} and scale ${scale}`);
  }
  return { kind: "decimal", bits: oneOf([32, 64, 128, 256], decimal.bitWidth()), precision, scale };
}

function readMap(entries: Field): DataType {
  if (entries.type.kind !== "struct" || entries.type.fields.length !== 2) {
    throw damaged("a map's entries are not pairs");
  }
  return { kind: "map", extent: { by: "offsets", bits: 32 }, item: entries };
}

function readUnion(union: Union, fields: Field[]): DataType {
  const declared = union.typeIdsLength();
  if (declared !== 0 && declared !== fields.length)
    throw damaged("a union's type ids do not match its fields");
  const typeIds = fields.map((_, i) => (declared === 0 ? i : Number(union.typeIds(i))));
  return { kind: "union", dense: union.mode() === UnionMode.Dense, typeIds, fields };
}

function readRunEnd(runEnds: Field, values: Field, metadata: Field["metadata"]): DataType {
  if (runEnds.type.kind !== "int") throw damaged("run ends are not integers");
  // An extension declared on the encoded field describes its values.
  const merged = new Map([...metadata, ...values.metadata]);
  return { kind: "run-end", runEnd: runEnds.type, values: { ...values, metadata: merged } };
}

function fixedSize(size: number): Extent {
  if (size < 0) throw damaged(`a fixed size is ${size}`);
  return { by: "size", size };
}

function childAt(children: Field[], index: number): Field {
  const child = children[index];
  if (!child) throw damaged("a nested type lacks a child");
  return child;
}

function pick(choices: number[], index: number): number {
  const choice = choices[index];
  if (choice === undefined) throw damaged(`a type has the unknown unit ${index}`);
  return choice;
}

function oneOf(widths: number[], bits: number): number {
  if (!widths.includes(bits)) throw damaged(`a type is ${bits} bits wide`);
  return bits;
}
