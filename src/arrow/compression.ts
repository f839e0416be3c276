/** Each buffer of a compressed batch starts with its uncompressed size (int64), or -1 if not compressed. */
import { Decompress } from "fzstd";
import { limitExceeded, messageOf } from "../common/errors.js";
import { MAX_MESSAGE_BYTES, MAX_ZSTD_WINDOW_BYTES } from "../common/limits.js";
import { inMiB } from "../common/wording.js";
import { asBuffer } from "./bytes.js";
import { damaged } from "./damaged.js";
import { decodeLz4Frame } from "./lz4.js";
import type { Batch, BufferRange } from "./message.js";

const PREFIX_BYTES = 8;
const UNCOMPRESSED = -1n;
const ZSTD_SINGLE_SEGMENT = 0x20;

/** The size of the `target` that `decompress` needs. */
export function decompressedSize({ layout, body }: Batch): number {
  const bytes = asBuffer(body);
  const total = layout.buffers.reduce((sum, range) => sum + readBuffer(bytes, range).size, 0);
  if (total > MAX_MESSAGE_BYTES) {
    throw limitExceeded(
      `A batch decompresses to ${inMiB(total)}, and the limit is ${inMiB(MAX_MESSAGE_BYTES)}. Send smaller batches.`,
    );
  }
  return total;
}

export function decompress({ layout, body }: Batch, target: Uint8Array): Batch {
  const source = asBuffer(body);
  const decode = layout.codec === "lz4" ? decodeLz4Frame : decodeZstdFrame;
  let offset = 0;

  const buffers = layout.buffers.map((range) => {
    const { content, size, isUncompressed } = readBuffer(source, range);
    if (layout.codec === "zstd" && !isUncompressed) checkZstdWindow(content, size);
    const output = asBuffer(target.subarray(offset, offset + size));
    try {
      const written = isUncompressed ? content.copy(output) : decode(content, output);
      if (written !== size) throw new Error(`it gives ${written} bytes, where ${size} were announced`);
    } catch (error) {
      throw damaged(`a buffer does not decompress as ${layout.codec} (${messageOf(error)})`);
    }
    offset += size;
    return { offset: offset - size, length: size };
  });
  return { layout: { ...layout, buffers, codec: undefined }, body: target.subarray(0, offset) };
}

function readBuffer(body: Buffer, { offset, length }: BufferRange) {
  const content = body.subarray(offset + PREFIX_BYTES, offset + length);
  if (length === 0) return { content, size: 0, isUncompressed: true };
  if (length < PREFIX_BYTES) throw damaged("a compressed buffer has no size");
  const size = body.readBigInt64LE(offset);
  if (size < UNCOMPRESSED) throw damaged(`a compressed buffer has the size ${size}`);
  if (size === UNCOMPRESSED) return { content, size: content.length, isUncompressed: true };
  return { content, size: Number(size), isUncompressed: size === 0n };
}

/** ZSTD levels above 20 may use a larger window than fzstd supports, and it would silently misdecode. */
function checkZstdWindow(frame: Buffer, size: number): void {
  const [flags = 0, descriptor = 0] = frame.subarray(4);
  const window =
    flags & ZSTD_SINGLE_SEGMENT ? size : 2 ** (10 + (descriptor >> 3)) * (1 + (descriptor & 7) / 8);
  if (Math.min(window, size) <= MAX_ZSTD_WINDOW_BYTES) return;
  throw limitExceeded(
    `A buffer is compressed with a ZSTD window past the limit of ${inMiB(MAX_ZSTD_WINDOW_BYTES)}. ` +
      "Use a level up to 20, or smaller batches.",
  );
}

function decodeZstdFrame(frame: Buffer, target: Buffer): number {
  let written = 0;
  // Streaming stops a frame that is longer than it declared at the first extra block.
  const decoder = new Decompress((chunk) => {
    if (written + chunk.length > target.length) throw new Error("it is longer than announced");
    target.set(chunk, written);
    written += chunk.length;
  });
  decoder.push(new Uint8Array(frame.buffer, frame.byteOffset, frame.length), true);
  return written;
}
