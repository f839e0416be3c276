import { limitExceeded } from "../common/errors.js";
import { MAX_DICTIONARY_BYTES } from "../common/limits.js";
import { inMiB } from "../common/wording.js";
import { damaged } from "./damaged.js";
import type { Batch } from "./message.js";

/**
 * A dictionary's parts (its first batch, then each delta), packed into one buffer. The buffer is transferred
 * to a worker with each task without a copy, and is reused when the dictionary is replaced.
 */
export interface Dictionary {
  /** Each part is the length of its layout, that layout as JSON, and its body. */
  buffer: ArrayBuffer;
  byteEnds: number[];
  rowEnds: number[];
}

/** The current dictionaries of a stream, by id. */
export type Dictionaries = Map<bigint, Dictionary>;

const LENGTH_BYTES = 4;

/** Copies the batch into its dictionary. The batch must be decompressed. */
export function addDictionaryPart(
  dictionaries: Dictionaries,
  { id, isDelta }: { id: bigint; isDelta: boolean },
  { layout, body }: Batch,
): void {
  const earlier = dictionaries.get(id);
  if (isDelta && !earlier) throw damaged("a delta comes before its dictionary");
  const dictionary =
    isDelta && earlier
      ? earlier
      : { buffer: earlier?.buffer ?? new ArrayBuffer(0), byteEnds: [], rowEnds: [] };
  dictionaries.set(id, dictionary);

  const json = JSON.stringify(layout);
  const partBytes = LENGTH_BYTES + json.length + body.length;
  checkSizeLimit(dictionaries, partBytes);
  const start = usedBytes(dictionary);
  const bytes = reserve(dictionary, start + partBytes);
  bytes.writeUInt32LE(json.length, start);
  bytes.write(json, start + LENGTH_BYTES);
  bytes.set(body, start + LENGTH_BYTES + json.length);
  dictionary.byteEnds.push(start + partBytes);
  dictionary.rowEnds.push((dictionary.rowEnds.at(-1) ?? 0) + layout.rows);
}

export function dictionaryPart({ buffer, byteEnds }: Dictionary, index: number): Batch {
  const part = Buffer.from(buffer).subarray(byteEnds[index - 1] ?? 0, byteEnds[index]);
  const bodyStart = LENGTH_BYTES + part.readUInt32LE(0);
  const layout = JSON.parse(part.toString("utf8", LENGTH_BYTES, bodyStart));
  return { layout, body: part.subarray(bodyStart) };
}

function usedBytes({ byteEnds }: Dictionary): number {
  return byteEnds.at(-1) ?? 0;
}

function reserve(dictionary: Dictionary, size: number): Buffer {
  const old = Buffer.from(dictionary.buffer);
  if (size <= old.length) return old;
  // Allocate extra, so that many small deltas do not each copy the whole dictionary.
  const grown = Buffer.allocUnsafeSlow(Math.ceil(size * 1.25));
  old.copy(grown, 0, 0, usedBytes(dictionary));
  dictionary.buffer = grown.buffer;
  return grown;
}

function checkSizeLimit(dictionaries: Dictionaries, addedBytes: number): void {
  let bytes = addedBytes;
  for (const dictionary of dictionaries.values()) bytes += usedBytes(dictionary);
  if (bytes <= MAX_DICTIONARY_BYTES) return;
  throw limitExceeded(
    `The stream's dictionaries take ${inMiB(bytes)}, and the limit is ${inMiB(MAX_DICTIONARY_BYTES)}. ` +
      "Cast the dictionary columns to their value types.",
  );
}
