/**
 * Encodes a payload value as a Spark variant, the reverse of encode/payload/variant.ts. It always uses
 * four-byte counts and offsets.
 */
import { VALUE } from "../../../wire/tags.js";
import { itemsOf, membersOf, type Value } from "./value.js";

const PRIMITIVE = { null: 0 << 2, true: 1 << 2, false: 2 << 2, int64: 6 << 2, double: 7 << 2, text: 16 << 2 };
const WIDE_OBJECT = (0b1_11_11 << 2) | 2;
const WIDE_ARRAY = (0b1_11 << 2) | 3;
const WIDE_METADATA = 0b11_0_0_0001;

export function encodeVariant(root: Value): { value: Buffer; metadata: Buffer } {
  const keyIds = new Map<string, number>();

  function encode(value: Value): Buffer {
    switch (value.tag) {
      case VALUE.bool:
        return Buffer.of(value.unsigned() ? PRIMITIVE.true : PRIMITIVE.false);
      case VALUE.integer:
        return join(PRIMITIVE.int64, new Uint8Array(BigInt64Array.of(value.signed()).buffer));
      case VALUE.double:
        return join(PRIMITIVE.double, value.content());
      case VALUE.text:
        return join(PRIMITIVE.text, words([value.end - value.start]), value.content());
      case VALUE.list:
        return container(WIDE_ARRAY, [], itemsOf(value).map(encode));
      case VALUE.struct: {
        const members = membersOf(value);
        const ids = members.map(([key]) => keyIds.get(key) ?? keyIds.set(key, keyIds.size).size - 1);
        const elements = members.map(([, member]) => encode(member));
        return container(WIDE_OBJECT, ids, elements);
      }
      default:
        return Buffer.of(PRIMITIVE.null);
    }
  }

  const value = encode(root);
  const keys = [...keyIds.keys()].map((key) => Buffer.from(key));
  return { value, metadata: container(WIDE_METADATA, [], keys) };
}

function container(header: number, ids: number[], elements: Buffer[]): Buffer {
  let end = 0;
  const ends = elements.map(({ length }) => {
    end += length;
    return end;
  });
  return join(header, words([elements.length, ...ids, 0, ...ends]), Buffer.concat(elements));
}

function join(header: number, ...parts: Uint8Array[]): Buffer {
  return Buffer.concat([Buffer.of(header), ...parts]);
}

function words(numbers: number[]): Uint8Array {
  return new Uint8Array(Uint32Array.from(numbers).buffer);
}
