import { isUtf8 } from "node:buffer";
import { BadValue } from "../bad-value.js";

/** Arrow promises UTF-8 but no writer checks it, and Qdrant would refuse the whole request. */
export function checkUtf8(bytes: Buffer, start: number, end: number): void {
  if (!isUtf8(bytes.subarray(start, end))) {
    throw new BadValue("found bytes that are not UTF-8, expected text. Decode them, or send them as binary.");
  }
}

export function readUtf8(bytes: Buffer, start: number, end: number): string {
  checkUtf8(bytes, start, end);
  return bytes.toString("utf8", start, end);
}

/** Copies the bytes, and returns whether they were all ASCII. */
export function copyAscii(
  source: DataView,
  start: number,
  end: number,
  target: DataView,
  at: number,
): boolean {
  const shift = at - start;
  let seen = 0;
  let i = start;
  for (; i + 4 <= end; i += 4) {
    const word = source.getInt32(i, true);
    target.setInt32(i + shift, word, true);
    seen |= word;
  }
  for (; i < end; i++) {
    const byte = source.getUint8(i);
    target.setUint8(i + shift, byte);
    seen |= byte;
  }
  return (seen & 0x8080_8080) === 0;
}
