/** Points taken apart as far as their ids, vectors and payload keys. The parts are views, still encoded. */
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { asBuffer } from "../../arrow/bytes.js";
import { delimited, fieldsOf, repeated, single } from "../../wire/fields.js";
import { NAMED_VECTORS, numberOf, POINT, POINT_ID, UPSERT_POINTS, VECTORS } from "../../wire/tags.js";
import { entriesOf, type Members, readEntries } from "../compare/values.js";
import { type EncodedPoints, POINT_HEAD_BYTES } from "./encoded-points.js";

export interface Point {
  /** The content of a `PointId`. */
  id: Uint8Array;
  /** The id as a key for maps. Qdrant spells an id as we do. */
  identity: string;
  vectors: Members;
  payload: Members;
}

const RETRIEVED = { point: 1, payload: 2 };

/** From a single point of ours. */
export function openPoint({ bytes }: EncodedPoints): Point {
  return takeApart(bytes.subarray(POINT_HEAD_BYTES), numberOf(POINT.payload));
}

/** From a `GetResponse`, by identity. */
export function openRetrieved(reply: Uint8Array): Map<string, Point> {
  const points = repeated(reply, RETRIEVED.point).map((point) => takeApart(point, RETRIEVED.payload));
  return new Map(points.map((point) => [point.identity, point]));
}

export function idOf({ id }: Point): bigint | string {
  const [field] = fieldsOf(id);
  if (field?.number === numberOf(POINT_ID.uuid)) return asBuffer(field.content).toString();
  return field ? BigInt(new BinaryReader(field.content).uint64()) : 0n;
}

/** As it stands in an upsert request. */
export function encodePoint({ id, vectors, payload }: Omit<Point, "identity">): Uint8Array {
  return delimited(numberOf(UPSERT_POINTS.point), [
    delimited(numberOf(POINT.id), id),
    delimited(numberOf(POINT.vectors), encodeVectors(vectors)),
    ...entriesOf(payload).map((entry) => delimited(numberOf(POINT.payload), entry)),
  ]);
}

/** The content of a `Vectors`. */
export function encodeVectors(vectors: Members): Uint8Array {
  const entries = entriesOf(vectors).map((entry) => delimited(numberOf(NAMED_VECTORS.entry), entry));
  return delimited(numberOf(VECTORS.named), entries);
}

function takeApart(point: Uint8Array, payloadField: number): Point {
  const id = single(point, numberOf(POINT.id));
  const [vectors] = fieldsOf(single(point, numberOf(POINT.vectors)));
  return {
    id,
    identity: asBuffer(id).toString("latin1"),
    payload: readEntries(repeated(point, payloadField)),
    vectors:
      vectors?.number === numberOf(VECTORS.named)
        ? readEntries(repeated(vectors.content, numberOf(NAMED_VECTORS.entry)))
        : new Map(vectors && [["", vectors.content]]),
  };
}
