/** Reads protobuf messages from Qdrant in place, without copying. */

const VARINT = 0;
const FIXED64 = 1;
const FIXED32 = 5;

/** Iterates over the fields of one message. `next` sets `tag`, `start` and `end` to the next field's. */
export class Cursor {
  /** The encoded tag, comparable with the constants in tags.ts. */
  tag = 0;
  /** `start` and `end` enclose the field's content, without its tag or length prefix. */
  start: number;
  end: number;
  #tagStart = 0;

  constructor(
    readonly bytes: Buffer,
    from: number,
    private readonly limit: number,
  ) {
    this.start = from;
    this.end = from;
  }

  next(): boolean {
    const { bytes } = this;
    let at = this.end;
    if (at >= this.limit) return false;
    this.#tagStart = at;
    const first = bytes[at++] as number;
    this.tag = first < 0x80 ? first : first | ((bytes[at] as number) << 8);
    if (first >= 0x80) at = endOfVarint(bytes, at);

    const wireType = first & 7;
    this.start = at;
    if (wireType === VARINT) this.end = endOfVarint(bytes, at);
    else if (wireType === FIXED64) this.end = at + 8;
    else if (wireType === FIXED32) this.end = at + 4;
    else {
      this.start = endOfVarint(bytes, at);
      this.end = this.start + smallVarint(bytes, at);
    }
    if (this.end > this.limit) throw new Error("Qdrant's reply is cut short");
    return true;
  }

  /** Returns a cursor before the first field of the nested message. */
  open(): Cursor {
    return new Cursor(this.bytes, this.start, this.end);
  }

  /** Returns a cursor on the first field of the nested message that has this tag. */
  find(tag: number): Cursor | undefined {
    const inner = this.open();
    while (inner.next()) if (inner.tag === tag) return inner;
    return undefined;
  }

  /** Returns a cursor on the first field of the nested message. Its tag is 0 if the message is empty. */
  first(): Cursor {
    const inner = this.open();
    inner.next();
    return inner;
  }

  /** Returns an independent cursor on the same field. */
  copy(): Cursor {
    const copy = new Cursor(this.bytes, this.#tagStart, this.limit);
    copy.next();
    return copy;
  }

  /** The whole field, including its tag and length. Empty if the cursor is not on a field. */
  field(): Buffer {
    return this.bytes.subarray(this.tag === 0 ? this.end : this.#tagStart, this.end);
  }

  content(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }

  text(): string {
    return this.bytes.toString("utf8", this.start, this.end);
  }

  unsigned(): bigint {
    if (this.end - this.start <= 7) return BigInt(smallVarint(this.bytes, this.start));
    let value = 0n;
    for (let at = this.end - 1; at >= this.start; at--)
      value = (value << 7n) | BigInt((this.bytes[at] as number) & 0x7f);
    return BigInt.asUintN(64, value);
  }

  signed(): bigint {
    return BigInt.asIntN(64, this.unsigned());
  }

  double(): number {
    return this.bytes.readDoubleLE(this.start);
  }

  /** Reads a packed repeated field. */
  varints(): number[] {
    const numbers: number[] = [];
    for (let at = this.start; at < this.end; at = endOfVarint(this.bytes, at))
      numbers.push(smallVarint(this.bytes, at));
    return numbers;
  }
}

/** Returns a cursor on the first field of a message, such as the oneof of a `Value`. */
export function cursorOn(message: Uint8Array): Cursor {
  const cursor = new Cursor(
    Buffer.from(message.buffer, message.byteOffset, message.length),
    0,
    message.length,
  );
  cursor.next();
  return cursor;
}

function endOfVarint(bytes: Buffer, start: number): number {
  let at = start;
  while ((bytes[at] as number) >= 0x80) at++;
  return at + 1;
}

/** Exact up to 2^53. */
function smallVarint(bytes: Buffer, start: number): number {
  let value = 0;
  for (let at = start, scale = 1; ; at++, scale *= 0x80) {
    const byte = bytes[at] ?? 0;
    value += (byte & 0x7f) * scale;
    if (byte < 0x80) return value;
  }
}
