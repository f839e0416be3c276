/** Writes a Schema message, the reverse of ../schema.ts. */
import { Date as DateTable } from "apache-arrow/fb/date";
import { Decimal } from "apache-arrow/fb/decimal";
import { DictionaryEncoding } from "apache-arrow/fb/dictionary-encoding";
import { Duration } from "apache-arrow/fb/duration";
import { Field as FieldTable } from "apache-arrow/fb/field";
import { FixedSizeBinary } from "apache-arrow/fb/fixed-size-binary";
import { FixedSizeList } from "apache-arrow/fb/fixed-size-list";
import { FloatingPoint } from "apache-arrow/fb/floating-point";
import { Int } from "apache-arrow/fb/int";
import { Interval } from "apache-arrow/fb/interval";
import { KeyValue } from "apache-arrow/fb/key-value";
import { MessageHeader } from "apache-arrow/fb/message-header";
import { Schema as SchemaTable } from "apache-arrow/fb/schema";
import { Time } from "apache-arrow/fb/time";
import { Timestamp } from "apache-arrow/fb/timestamp";
import { Type } from "apache-arrow/fb/type";
import { Union } from "apache-arrow/fb/union";
import { UnionMode } from "apache-arrow/fb/union-mode";
import { Builder, type Offset } from "flatbuffers";
import { childrenOf, type DataType, type Extent, type Field } from "../types.js";
import { encapsulate, finishMessage } from "./message.js";

const SIMPLE_TYPES = {
  null: Type.Null,
  bool: Type.Bool,
  map: Type.Map,
  struct: Type.Struct_,
  "run-end": Type.RunEndEncoded,
};

/** Returns the header without the IPC prefix, as FlightData carries it. */
export function encodeSchema(fields: Field[], metadata?: Field["metadata"]): Uint8Array {
  const builder = new Builder();
  const tables = fields.map((field) => addField(builder, field));
  const list = SchemaTable.createFieldsVector(builder, tables);
  const entries = metadata
    ? SchemaTable.createCustomMetadataVector(builder, addEntries(builder, metadata))
    : 0;
  SchemaTable.startSchema(builder);
  SchemaTable.addCustomMetadata(builder, entries);
  SchemaTable.addFields(builder, list);
  return finishMessage(builder, MessageHeader.Schema, SchemaTable.endSchema(builder), 0);
}

/** Returns an encapsulated IPC message, the form in which Arrow libraries read a standalone schema. */
export function encapsulatedSchema(fields: Field[], metadata?: Field["metadata"]): Buffer {
  return encapsulate(encodeSchema(fields, metadata));
}

function addField(builder: Builder, field: Field): Offset {
  // A dictionary field is written with the type of its values, plus a DictionaryEncoding table.
  const { type } = field.type.kind === "dictionary" ? field.type.values : field;
  const name = builder.createString(field.name);
  const childTables = childrenOf(type).map((child) => addField(builder, child));
  const children = FieldTable.createChildrenVector(builder, childTables);
  const entries = FieldTable.createCustomMetadataVector(builder, addEntries(builder, field.metadata));
  const [typeNumber, table] = addType(builder, type);
  const encoding = field.type.kind === "dictionary" ? addEncoding(builder, field.type) : 0;

  FieldTable.startField(builder);
  FieldTable.addName(builder, name);
  FieldTable.addNullable(builder, !field.isRequired);
  FieldTable.addTypeType(builder, typeNumber);
  FieldTable.addType(builder, table);
  FieldTable.addDictionary(builder, encoding);
  FieldTable.addChildren(builder, children);
  FieldTable.addCustomMetadata(builder, entries);
  return FieldTable.endField(builder);
}

function addEntries(builder: Builder, metadata: ReadonlyMap<string, string>): Offset[] {
  return [...metadata].map(([key, value]) =>
    KeyValue.createKeyValue(builder, builder.createString(key), builder.createString(value)),
  );
}

function addEncoding(builder: Builder, { id, index }: Extract<DataType, { kind: "dictionary" }>): Offset {
  const indexType = Int.createInt(builder, index.bits, index.signed);
  DictionaryEncoding.startDictionaryEncoding(builder);
  DictionaryEncoding.addId(builder, id);
  DictionaryEncoding.addIndexType(builder, indexType);
  return DictionaryEncoding.endDictionaryEncoding(builder);
}

function addType(builder: Builder, type: DataType): [Type, Offset] {
  const bare = (typeNumber: Type): [Type, Offset] => {
    builder.startObject(0);
    return [typeNumber, builder.endObject()];
  };
  const isLarge = (extent: Extent) => extent.by !== "size" && extent.bits === 64;
  switch (type.kind) {
    case "int":
      return [Type.Int, Int.createInt(builder, type.bits, type.signed)];
    case "float":
      return [Type.FloatingPoint, FloatingPoint.createFloatingPoint(builder, Math.log2(type.bits / 16))];
    case "decimal":
      return [Type.Decimal, Decimal.createDecimal(builder, type.precision, type.scale, type.bits)];
    case "date":
      return [Type.Date, DateTable.createDate(builder, Math.log2(type.bits / 32))];
    case "time":
      return [Type.Time, Time.createTime(builder, type.digits / 3, type.bits)];
    case "timestamp": {
      const zone = type.zone ? builder.createString(type.zone) : 0;
      return [Type.Timestamp, Timestamp.createTimestamp(builder, type.digits / 3, zone)];
    }
    case "duration":
      return [Type.Duration, Duration.createDuration(builder, type.digits / 3)];
    case "interval":
      return [Type.Interval, Interval.createInterval(builder, Math.log2(type.bits / 32))];
    case "text":
      if (type.extent.by === "views") return bare(Type.Utf8View);
      return bare(isLarge(type.extent) ? Type.LargeUtf8 : Type.Utf8);
    case "binary":
      if (type.extent.by === "size")
        return [Type.FixedSizeBinary, FixedSizeBinary.createFixedSizeBinary(builder, type.extent.size)];
      if (type.extent.by === "views") return bare(Type.BinaryView);
      return bare(isLarge(type.extent) ? Type.LargeBinary : Type.Binary);
    case "list":
      if (type.extent.by === "size")
        return [Type.FixedSizeList, FixedSizeList.createFixedSizeList(builder, type.extent.size)];
      if (type.extent.by === "views") return bare(isLarge(type.extent) ? Type.LargeListView : Type.ListView);
      return bare(isLarge(type.extent) ? Type.LargeList : Type.List);
    case "union": {
      const typeIds = Union.createTypeIdsVector(builder, type.typeIds);
      const mode = type.dense ? UnionMode.Dense : UnionMode.Sparse;
      return [Type.Union, Union.createUnion(builder, mode, typeIds)];
    }
    case "dictionary":
      throw new Error("a dictionary's values are a dictionary");
    default:
      return bare(SIMPLE_TYPES[type.kind]);
  }
}
