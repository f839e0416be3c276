/** Converts a UUID between 16 bytes and 36 characters. `printUuid` and `scanUuid` do not allocate. */

export const UUID_BYTES = 16;
export const UUID_TEXT_BYTES = 36;

const FORMATS = /^(?:([\da-f]{32})|(.{36})|\{(.{36})\}|urn:uuid:(.{36}))$/i;
const HYPHEN = 0x2d;
const HYPHENS_AT = [8, 13, 18, 23];
/** Where each byte's two digits start. */
const DIGITS_AT = Uint8Array.of(0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34);
const HEX_DIGITS = Buffer.from("0123456789abcdef");
const HEX_VALUES = Int16Array.from({ length: 256 }, (_, code) =>
  HEX_DIGITS.indexOf(String.fromCharCode(code).toLowerCase()),
);

export function printUuid(uuid: Uint8Array, from: number, text: Uint8Array, at: number): void {
  for (const offset of HYPHENS_AT) text[at + offset] = HYPHEN;
  for (let i = 0; i < UUID_BYTES; i++) {
    const byte = uuid[from + i] as number;
    const digit = at + (DIGITS_AT[i] as number);
    text[digit] = HEX_DIGITS[byte >> 4] as number;
    text[digit + 1] = HEX_DIGITS[byte & 15] as number;
  }
}

/** Parses 36 characters in any letter case. If they are not a UUID, returns false and clobbers `uuid`. */
export function scanUuid(text: Uint8Array, at: number, uuid: Uint8Array): boolean {
  for (const offset of HYPHENS_AT) if (text[at + offset] !== HYPHEN) return false;
  for (let i = 0; i < UUID_BYTES; i++) {
    const digit = at + (DIGITS_AT[i] as number);
    const byte = (hexValue(text, digit) << 4) | hexValue(text, digit + 1);
    if (byte < 0) return false;
    uuid[i] = byte;
  }
  return true;
}

function hexValue(text: Uint8Array, at: number): number {
  return HEX_VALUES[text[at] as number] as number;
}

/** Parses any format that Qdrant accepts: with hyphens, as 32 digits, in braces, or as a URN. */
export function parseUuid(text: string, uuid: Buffer): boolean {
  const [, bare, ...hyphenated] = FORMATS.exec(text) ?? [];
  if (bare) return uuid.write(bare, "hex") === UUID_BYTES;
  const found = hyphenated.find((each) => each !== undefined);
  return found !== undefined && scanUuid(Buffer.from(found), 0, uuid);
}

/** Returns the UUID as Qdrant formats it, or undefined if the string is not a UUID. */
export function canonicalUuid(text: string): string | undefined {
  const [uuid, printed] = [Buffer.alloc(UUID_BYTES), Buffer.alloc(UUID_TEXT_BYTES)];
  if (!parseUuid(text, uuid)) return undefined;
  printUuid(uuid, 0, printed, 0);
  return printed.toString();
}
