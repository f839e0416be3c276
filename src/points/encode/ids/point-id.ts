import { printUuid, UUID_BYTES, UUID_TEXT_BYTES } from "../../../common/uuid-text.js";
import { POINT, POINT_ID } from "../../../wire/tags.js";
import type { ProtoWriter } from "../proto-writer.js";
import { type Hash, sipHash } from "./siphash.js";

const hashed = new Int32Array(8);

/** The id of the row being encoded. One instance is overwritten row after row. */
export class PointId {
  readonly uuid = Buffer.alloc(UUID_BYTES);
  isUuid = false;
  /** How many bytes the last `write` took. */
  writtenBytes = 0;
  #low = 0;
  #high = 0;

  setNumber(low: number, high: number): void {
    this.isUuid = false;
    this.#low = low | 0;
    this.#high = high | 0;
  }

  /** If `version` is given, the version and variant bits of RFC 9562 are set on the copied bytes. */
  setUuid(bytes: Buffer, start: number, version?: number): void {
    this.isUuid = true;
    bytes.copy(this.uuid, 0, start, start + UUID_BYTES);
    if (version === undefined) return;
    this.uuid[6] = (this.uuid.readUInt8(6) & 0x0f) | (version << 4);
    this.uuid[8] = (this.uuid.readUInt8(8) & 0x3f) | 0x80;
  }

  /** Takes a number, or a UUID as text. */
  set(id: bigint | string): void {
    if (typeof id === "string") this.setUuid(Buffer.from(id.replaceAll("-", ""), "hex"), 0);
    else this.setNumber(Number(BigInt.asIntN(32, id)), Number(id >> 32n));
  }

  /** Equal for equal ids, however they were spelled, and well mixed for sequential ones. */
  hash(): number {
    if (!this.isUuid) return mix(mix(this.#low) ^ this.#high);
    let hash = 0;
    for (let i = 0; i < UUID_BYTES; i += 4) hash = mix(hash ^ this.uuid.readInt32LE(i));
    return hash;
  }

  /** The id's position on Qdrant's hash ring. Qdrant hashes the id's enum variant too, and a UUID's length. */
  ringHash(): Hash {
    hashed[0] = this.isUuid ? 1 : 0;
    hashed[2] = this.isUuid ? UUID_BYTES : this.#low;
    hashed[3] = this.isUuid ? 0 : this.#high;
    if (!this.isUuid) return sipHash(hashed, 4);
    for (let i = 0; i < 4; i++) hashed[4 + i] = this.uuid.readInt32LE(i * 4);
    return sipHash(hashed, 8);
  }

  write(out: ProtoWriter): void {
    const start = out.position;
    const id = out.open(POINT.id);
    if (this.isUuid) {
      out.tag(POINT_ID.uuid);
      out.varint32(UUID_TEXT_BYTES);
      printUuid(this.uuid, 0, out.bytes, out.claim(UUID_TEXT_BYTES));
    } else {
      out.tag(POINT_ID.number);
      out.varint64(this.#low, this.#high);
    }
    out.close(id);
    this.writtenBytes = out.position - start;
  }

  toString(): string {
    if (!this.isUuid) return ((BigInt(this.#high >>> 0) << 32n) | BigInt(this.#low >>> 0)).toString();
    const text = Buffer.alloc(UUID_TEXT_BYTES);
    printUuid(this.uuid, 0, text, 0);
    return text.toString();
  }
}

function mix(value: number): number {
  const product = Math.imul(value ^ (value >>> 16), 0x9e37_79b1);
  return (product ^ (product >>> 15)) & 0x3fff_ffff;
}
