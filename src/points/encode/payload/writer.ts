import { MAX_PAYLOAD_DEPTH } from "../../../common/limits.js";
import { printUuid, UUID_TEXT_BYTES } from "../../../common/uuid-text.js";
import { VALUE } from "../../../wire/tags.js";
import { BadValue } from "../bad-value.js";
import { ProtoWriter } from "../proto-writer.js";
import { checkUtf8, copyAscii } from "./utf8.js";

const SHORT_TEXT_BYTES = 512;

/** Writes the content of Qdrant's `Value` message, and enforces the rules that apply to every payload value. */
export class PayloadWriter extends ProtoWriter {
  /** The number of NaNs in the current point that were written as null. */
  nanCount = 0;
  #depth = 0;

  override startPoint(at: number): void {
    super.startPoint(at);
    this.nanCount = 0;
    this.#depth = 0;
  }

  /** Discards a top-level value that could not be written. */
  rewindTo(position: number): void {
    this.position = position;
    this.#depth = 0;
  }

  null(): void {
    this.tag(VALUE.null);
    this.varint32(0);
  }

  bool(value: boolean): void {
    this.tag(VALUE.bool);
    this.varint32(value ? 1 : 0);
  }

  integer(low: number, high: number): void {
    this.tag(VALUE.integer);
    this.varint64(low, high);
  }

  bigInteger(value: bigint): void {
    if (BigInt.asIntN(64, value) !== value) {
      throw new BadValue(`found ${value}, expected an integer from -2^63 to 2^63-1. Store it as text.`);
    }
    this.integer(Number(BigInt.asIntN(32, value)), Number(value >> 32n));
  }

  float(value: number): void {
    if (Number.isFinite(value)) {
      this.tag(VALUE.double);
      this.double(value);
    } else if (Number.isNaN(value)) {
      this.nanCount++;
      this.null();
    } else {
      throw new BadValue(`found ${value}, expected a finite number. Replace it with null or a bound.`);
    }
  }

  text(value: string): void {
    this.textField(VALUE.text, value);
  }

  utf8(bytes: Buffer, start: number, end: number): void {
    checkUtf8(bytes, start, end);
    this.bytesField(VALUE.text, bytes, start, end);
  }

  /** Like `utf8`, but a short text is copied and checked in one pass, without a call into the runtime. */
  columnText(bytes: Buffer, view: DataView, start: number, end: number): void {
    const before = this.position;
    if (end - start <= SHORT_TEXT_BYTES) {
      this.tag(VALUE.text);
      this.varint32(end - start);
      if (copyAscii(view, start, end, this.view, this.claim(end - start))) return;
      this.position = before;
    }
    this.utf8(bytes, start, end);
  }

  binary(bytes: Buffer, start: number, end: number): void {
    const length = Math.ceil((end - start) / 3) * 4;
    this.tag(VALUE.text);
    this.varint32(length);
    // Claimed first, so that an oversized value is refused before it becomes a string.
    const at = this.claim(length);
    this.bytes.write(bytes.toString("base64", start, end), at, "latin1");
  }

  uuid(bytes: Buffer, start: number): void {
    this.tag(VALUE.text);
    this.varint32(UUID_TEXT_BYTES);
    printUuid(bytes, start, this.bytes, this.claim(UUID_TEXT_BYTES));
  }

  /** Opens an object or a list. Pass the result to `closeNested`. */
  openNested(tag: number): number {
    if (++this.#depth > MAX_PAYLOAD_DEPTH) {
      throw new BadValue(
        `found more than ${MAX_PAYLOAD_DEPTH} levels of nesting, the limit. Flatten the value.`,
      );
    }
    return this.open(tag);
  }

  closeNested(start: number): void {
    this.#depth--;
    this.close(start);
  }
}
