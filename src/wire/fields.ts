/** Takes protobuf apart and puts it together by field, so that what lies within need not be decoded. */
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";

export interface WireField {
  number: number;
  /** A view: what follows the length, or else the scalar as it is encoded. */
  content: Uint8Array;
}

export function fieldsOf(message: Uint8Array): WireField[] {
  const reader = new BinaryReader(message);
  const fields: WireField[] = [];
  while (reader.pos < reader.len) {
    const [number, type] = reader.tag();
    fields.push({ number, content: type === WireType.LengthDelimited ? reader.bytes() : reader.skip(type) });
  }
  return fields;
}

/** The contents of every field with this number. */
export function repeated(message: Uint8Array, number: number): Uint8Array[] {
  return fieldsOf(message).flatMap((field) => (field.number === number ? [field.content] : []));
}

/** An absent field is empty, as its default is. */
export function single(message: Uint8Array, number: number): Uint8Array {
  return repeated(message, number).at(-1) ?? new Uint8Array(0);
}

export function delimited(number: number, content: Uint8Array | Uint8Array[]): Buffer {
  const parts = Array.isArray(content) ? content : [content];
  return Buffer.concat([fieldHead(number, lengthOf(parts)), ...parts]);
}

export function fieldHead(number: number, length: number): Uint8Array {
  return new BinaryWriter().tag(number, WireType.LengthDelimited).uint32(length).finish();
}

/** What gRPC puts before a message: a compression flag, and a big-endian length. */
export const FRAME_PREFIX_BYTES = 5;

export function framePrefix(parts: Uint8Array[]): Buffer {
  const prefix = Buffer.alloc(FRAME_PREFIX_BYTES);
  prefix.writeUInt32BE(lengthOf(parts), 1);
  return prefix;
}

function lengthOf(parts: Uint8Array[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}
