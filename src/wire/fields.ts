/** Builds protobuf messages from parts that are encoded already. */
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";

export function delimited(number: number, content: Uint8Array | Uint8Array[]): Buffer {
  const parts = Array.isArray(content) ? content : [content];
  return Buffer.concat([fieldHead(number, lengthOf(parts)), ...parts]);
}

export function fieldHead(number: number, length: number): Uint8Array {
  return new BinaryWriter().tag(number, WireType.LengthDelimited).uint32(length).finish();
}

/** gRPC prefixes each message with a compression flag and a big-endian length. */
export const FRAME_PREFIX_BYTES = 5;

export function framePrefix(parts: Uint8Array[]): Buffer {
  const prefix = Buffer.alloc(FRAME_PREFIX_BYTES);
  prefix.writeUInt32BE(lengthOf(parts), 1);
  return prefix;
}

function lengthOf(parts: Uint8Array[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}
