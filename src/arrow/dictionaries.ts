import { pastLimit } from "../errors.js";
import { KiB, MAX_DICTIONARY_BYTES } from "../limits.js";
import { inMiB } from "../wording.js";
import { damaged } from "./damaged.js";
import type { Batch } from "./message.js";

/** The dictionaries in force, by id: each one's first batch and its deltas. */
export type Dictionaries = ReadonlyMap<bigint, readonly Batch[]>;

/** Stands for a part's layout, so that empty deltas count toward the limit too. */
const PART_OVERHEAD_BYTES = KiB;

/** Keeps a copy of a decompressed part in shared memory, where every worker reads it in place. */
export function withDictionaryPart(
  dictionaries: Dictionaries,
  { id, isDelta }: { id: bigint; isDelta: boolean },
  part: Batch,
): Dictionaries {
  const earlier = isDelta ? dictionaries.get(id) : [];
  if (!earlier) throw damaged("a delta comes before its dictionary");
  const updated = new Map(dictionaries).set(id, earlier);

  const bytes = [...updated.values(), [part]]
    .flat()
    .reduce((sum, { body }) => sum + body.length + PART_OVERHEAD_BYTES, 0);
  if (bytes > MAX_DICTIONARY_BYTES) {
    throw pastLimit(
      `The stream's dictionaries take ${inMiB(bytes)}, and the limit is ${inMiB(MAX_DICTIONARY_BYTES)}. ` +
        "Cast the dictionary columns to their value types.",
    );
  }

  const body = new Uint8Array(new SharedArrayBuffer(part.body.length));
  body.set(part.body);
  return updated.set(id, [...earlier, { layout: part.layout, body }]);
}
