/** The flatbuffers library trusts its input. These are the checks that it leaves out. */
import { isUtf8 } from "node:buffer";
import { ByteBuffer, Encoding } from "flatbuffers";
import { damaged } from "./damaged.js";

/** Limits the bytes read to this multiple of a header's size. Real headers share few parts, if any. */
const MAX_READ_FACTOR = 16;

/**
 * Throws on reads outside the header, for which the library returns zeros. It also limits the total bytes
 * read, because offsets that point at one another can make a small header describe a huge one.
 */
export class CheckedBuffer extends ByteBuffer {
  #readBudget = this.capacity() * MAX_READ_FACTOR;

  override readUint8(offset: number): number {
    this.#check(offset, 1);
    return super.readUint8(offset);
  }

  override readUint16(offset: number): number {
    this.#check(offset, 2);
    return super.readUint16(offset);
  }

  override readInt32(offset: number): number {
    this.#check(offset, 4);
    return super.readInt32(offset);
  }

  override __string(offset: number, encoding?: Encoding): string | Uint8Array {
    const start = this.__indirect(offset);
    this.#check(start + 4, this.readInt32(start));
    return super.__string(offset, encoding);
  }

  #check(offset: number, length: number): void {
    if (offset < 0 || length < 0 || offset + length > this.capacity()) {
      throw damaged("a message header points outside itself");
    }
    this.#readBudget -= length;
    if (this.#readBudget < 0) throw damaged("a message header refers to its own parts too many times");
  }
}

export function readVector<T>(length: number, at: (index: number) => T | null): T[] {
  if (length < 0) throw damaged("a message header has a negative length");
  const items: T[] = [];
  // Not preallocated, so that a forged length fails at the header's end without a huge allocation.
  for (let index = 0; index < length; index++) items.push(at(index) as T);
  return items;
}

/** Decodes a string exactly. The library's decoder drops a leading U+FEFF and replaces invalid bytes. */
export function readString(read: (encoding: Encoding) => string | Uint8Array | null): string {
  const bytes = Buffer.from(read(Encoding.UTF8_BYTES) ?? "");
  if (!isUtf8(bytes)) throw damaged("a field name is not UTF-8");
  return bytes.toString();
}
