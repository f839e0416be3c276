import { isUtf8 } from "node:buffer";
import { BadValue } from "./bad-value.js";

/** Past this, the runtime's vectorised check is quicker than a scan for ASCII. */
const SHORT_TEXT = 128;

/** Arrow promises UTF-8 but no writer checks it, and Qdrant would refuse the whole request. */
export function checkUtf8(bytes: Buffer, start: number, end: number): void {
  if (end - start <= SHORT_TEXT && isAscii(bytes, start, end)) return;
  if (!isUtf8(bytes.subarray(start, end))) {
    throw new BadValue("found bytes that are not UTF-8, expected text. Decode them, or send them as binary.");
  }
}

export function readUtf8(bytes: Buffer, start: number, end: number): string {
  checkUtf8(bytes, start, end);
  return bytes.toString("utf8", start, end);
}

function isAscii(bytes: Buffer, start: number, end: number): boolean {
  let seen = 0;
  for (let i = start; i < end; i++) seen |= bytes[i] as number;
  return seen < 0x80;
}
