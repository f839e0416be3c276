/**
 * Decodes an LZ4 frame (https://github.com/lz4/lz4/tree/dev/doc). The existing libraries either cannot limit
 * their output size or silently accept damaged input.
 */
import { xxHash32 } from "js-xxhash";

const MAGIC = 0x184d2204;
const HAS_BLOCK_CHECKSUMS = 0x10;
const HAS_CONTENT_SIZE = 0x08;
const HAS_CONTENT_CHECKSUM = 0x04;
const STORED_BLOCK = 0x8000_0000;
const MIN_MATCH = 4;
/** Below this, a loop is quicker than a call into the runtime. */
const SHORT_COPY = 32;

/** Returns the number of bytes written, and throws if the frame is malformed or does not fit. */
export function decodeLz4Frame(frame: Buffer, target: Buffer): number {
  if (frame.readUInt32LE(0) !== MAGIC) throw new Error("it is not an LZ4 frame");
  const flags = frame.readUInt8(4);
  const headerEnd = flags & HAS_CONTENT_SIZE ? 14 : 6;
  if (((xxHash32(frame.subarray(4, headerEnd)) >>> 8) & 0xff) !== frame.readUInt8(headerEnd))
    throw new Error("its header does not match its checksum");
  let read = headerEnd + 1;
  let written = 0;

  for (let header = frame.readUInt32LE(read); header !== 0; header = frame.readUInt32LE(read)) {
    const start = read + 4;
    const end = start + (header & ~STORED_BLOCK);
    if (end > frame.length) throw new Error("a block is cut short");
    const block = frame.subarray(start, end);
    if (flags & HAS_BLOCK_CHECKSUMS) verify(block, frame.readUInt32LE(end), "a block");
    written =
      header & STORED_BLOCK
        ? copyLiterals(block, 0, block.length, target, written)
        : decodeBlock(block, target, written);
    read = flags & HAS_BLOCK_CHECKSUMS ? end + 4 : end;
  }
  if (flags & HAS_CONTENT_CHECKSUM)
    verify(target.subarray(0, written), frame.readUInt32LE(read + 4), "its content");
  return written;
}

function verify(bytes: Buffer, checksum: number, what: string): void {
  if (xxHash32(bytes) !== checksum) throw new Error(`${what} does not match its checksum`);
}

function decodeBlock(block: Buffer, target: Buffer, from: number): number {
  let read = 0;
  let written = from;

  function readLength(nibble: number): number {
    let length = nibble;
    for (let more = nibble === 15; more; ) {
      const byte = block.readUInt8(read++);
      length += byte;
      more = byte === 255;
    }
    return length;
  }

  while (true) {
    const token = block.readUInt8(read++);
    const literals = readLength(token >> 4);
    written = copyLiterals(block, read, literals, target, written);
    read += literals;
    if (read === block.length) return written;

    const distance = block.readUInt16LE(read);
    read += 2;
    const end = written + readLength(token & 15) + MIN_MATCH;
    if (distance === 0 || distance > written || end > target.length)
      throw new Error("a match is out of range");
    // Byte by byte, since a match may overlap its own output.
    for (; written < end; written++) target[written] = target[written - distance] as number;
  }
}

function copyLiterals(block: Buffer, start: number, length: number, target: Buffer, at: number): number {
  if (start + length > block.length || at + length > target.length)
    throw new Error("a literal is out of range");
  if (length > SHORT_COPY) block.copy(target, at, start, start + length);
  else for (let i = 0; i < length; i++) target[at + i] = block[start + i] as number;
  return at + length;
}
