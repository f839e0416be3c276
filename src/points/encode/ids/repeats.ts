import { printUuid, scanUuid, UUID_BYTES, UUID_TEXT_BYTES } from "../../../common/uuid-text.js";
import { type EncodedPoints, pointEnd } from "../encoded-points.js";

/** A hash table slot holds 64 bits of an id and how often it was seen. A count of zero marks a free slot. */
const SLOT_WORDS = 3;
const MAX_LOAD = 0.75;

/**
 * Makes repeated content ids distinct: the n-th repeat gets n mixed into its id. Equal points are
 * interchangeable, so the resulting set of ids does not depend on row order. It has its own hash table, since a
 * Map holds at most 2^24 entries and takes several times the memory.
 */
export class RepeatCounter {
  #slots = new Uint32Array(1024 * SLOT_WORDS);
  #size = 0;
  readonly #uuid = Buffer.alloc(UUID_BYTES);

  /** Rewrites the ids in place. Each point must end with its UUID. */
  makeDistinct({ bytes }: EncodedPoints): void {
    const uuid = this.#uuid;
    for (let end = 0; end < bytes.length; ) {
      end = pointEnd(bytes, end);
      scanUuid(bytes, end - UUID_TEXT_BYTES, uuid);
      const earlier = this.#count(uuid.readUInt32LE(0), uuid.readUInt32LE(9));
      if (earlier === 0) continue;
      uuid.writeInt32LE(uuid.readInt32LE(0) ^ earlier, 0);
      printUuid(uuid, 0, bytes, end - UUID_TEXT_BYTES);
    }
  }

  #count(first: number, second: number): number {
    if (this.#size >= (this.#slots.length / SLOT_WORDS) * MAX_LOAD) this.#grow();
    const slot = this.#slotFor(first, second);
    const earlier = this.#slots[slot + 2] as number;
    if (earlier === 0) this.#size++;
    this.#slots[slot + 2] = earlier + 1;
    return earlier;
  }

  /** Finds the key's slot, or puts the key in a free one. */
  #slotFor(first: number, second: number): number {
    const slots = this.#slots;
    let slot = (first % (slots.length / SLOT_WORDS)) * SLOT_WORDS;
    while (slots[slot + 2] !== 0 && (slots[slot] !== first || slots[slot + 1] !== second)) {
      slot = (slot + SLOT_WORDS) % slots.length;
    }
    slots[slot] = first;
    slots[slot + 1] = second;
    return slot;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Uint32Array(old.length * 2);
    for (let slot = 0; slot < old.length; slot += SLOT_WORDS) {
      const count = old[slot + 2] as number;
      if (count > 0) this.#slots[this.#slotFor(old[slot] as number, old[slot + 1] as number) + 2] = count;
    }
  }
}
