/** Builds protobuf messages from parts that are encoded already. */

const LENGTH_DELIMITED = 2;

export function delimited(number: number, content: Uint8Array | Uint8Array[]): Buffer {
  const parts = Array.isArray(content) ? content : [content];
  return Buffer.concat([fieldHead(number, lengthOf(parts)), ...parts]);
}

/** It runs for each id of a request, where a `BinaryWriter` would cost more than all the rest. */
export function fieldHead(number: number, length: number): Uint8Array {
  return Buffer.from([...varint(number * 8 + LENGTH_DELIMITED), ...varint(length)]);
}

function varint(value: number): number[] {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...varint(value >>> 7)];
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
