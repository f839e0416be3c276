/** Finds which of a request's points differ from the stored ones. When in doubt, a point counts as changed. */
import { asBuffer } from "../../arrow/bytes.js";
import { Cursor } from "../../wire/cursor.js";
import { DOCUMENT, VALUE, VECTOR } from "../../wire/tags.js";
import { type Id, locatePoints, type ReadPoint, readPoint } from "../decode/point.js";
import type { VectorTarget } from "../mapping.js";
import { DOUBLE_ULPS, differingKey } from "./values.js";
import { isStoredAs } from "./vectors.js";

export const UNCHANGED = 0;
export const CHANGED = 1;
export const ADDED = 2;

export interface ComparedVector {
  target: VectorTarget;
  /** For a vector that Qdrant makes from text: the payload key that holds the text, if that can be trusted. */
  textKey?: string;
}

export interface CompareRequest {
  /** The points of an upsert request. */
  sent: Uint8Array;
  /** Qdrant's reply to a `Get` of their ids. */
  reply: Uint8Array;
  vectors: ComparedVector[];
}

/** Returns `UNCHANGED`, `CHANGED` or `ADDED` for each point that was sent. */
export function findChanges({ sent, reply, vectors }: CompareRequest): Uint8Array {
  const storedById = locatePoints(asBuffer(reply), "get");
  const written = new Set<Id>();
  const changes: number[] = [];
  for (const field = new Cursor(asBuffer(sent), 0, sent.length); field.next(); ) {
    const point = readPoint(field, "upsert");
    const stored = storedById.get(point.id);
    // An earlier row of this request will replace the stored point, so a later row with its id must follow it.
    if (written.has(point.id)) changes.push(CHANGED);
    else
      changes.push(
        !stored ? ADDED : isSamePoint(point, readPoint(stored, "get"), vectors) ? UNCHANGED : CHANGED,
      );
    if (changes.at(-1) !== UNCHANGED) written.add(point.id);
  }
  return Uint8Array.from(changes);
}

function isSamePoint(sent: ReadPoint, stored: ReadPoint, vectors: ComparedVector[]): boolean {
  if (sent.vectors.size !== stored.vectors.size) return false;
  if (differingKey(sent.payload, stored.payload, DOUBLE_ULPS) !== undefined) return false;
  return vectors.every(({ target, textKey }) => {
    const [ours, theirs] = [sent.vectors.get(target.name), stored.vectors.get(target.name)];
    if (!ours || !theirs) return ours === theirs;
    return textKey === undefined
      ? isStoredAs(ours, theirs, target, "different")
      : hasText(stored, textKey, ours);
  });
}

function hasText(stored: ReadPoint, key: string, sentVector: Cursor): boolean {
  const value = stored.payload.get(key);
  const text = sentVector.find(VECTOR.text)?.find(DOCUMENT.text)?.content() ?? Buffer.alloc(0);
  return value?.tag === VALUE.text && value.content().equals(text);
}
