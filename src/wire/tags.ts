/** The tags of Qdrant's protobuf fields, by message. A two-byte tag is stored little-endian. */

const VARINT = 0;
const FIXED64 = 1;
const DELIMITED = 2;
const FIXED32 = 5;

function tag(field: number, wireType = DELIMITED): number {
  const value = (field << 3) | wireType;
  return value < 0x80 ? value : (value & 0x7f) | 0x80 | ((value >> 7) << 8);
}

/** The field number in a tag. */
export function numberOf(fieldTag: number): number {
  return ((fieldTag & 0x7f) | ((fieldTag >> 8) << 7)) >> 3;
}

export const UPSERT_POINTS = { point: tag(3) };
export const POINT = { id: tag(1), payload: tag(3), vectors: tag(4) };
export const POINT_ID = { number: tag(1, VARINT), uuid: tag(2) };
export const MAP_ENTRY = { key: tag(1), value: tag(2) };
export const VECTORS = { unnamed: tag(1), named: tag(2) };
export const NAMED_VECTORS = { entry: tag(1) };
export const VECTOR = { dense: tag(101), sparse: tag(102), multi: tag(103), text: tag(104) };
export const DOCUMENT = { text: tag(1), model: tag(3) };
export const DENSE_VECTOR = { data: tag(1) };
export const SPARSE_VECTOR = { values: tag(1), indices: tag(2) };
export const MULTI_VECTOR = { row: tag(1) };
export const STRUCT = { entry: tag(1) };
export const LIST = { item: tag(1) };
export const VALUE = {
  null: tag(1, VARINT),
  double: tag(2, FIXED64),
  integer: tag(3, VARINT),
  text: tag(4),
  bool: tag(5, VARINT),
  struct: tag(6),
  list: tag(7),
  /** Not in Qdrant's protocol. The gateway uses it internally to decode point ids too large for int64. */
  unsigned: tag(15, VARINT),
};
export const LEGACY_VECTOR = { data: tag(1), indices: tag(2) };
export const SHARD_KEY = { keyword: tag(1) };

/** Point tags in `ScrollResponse`, `QueryResponse`, `GetResponse` and `UpsertPoints`, in that order. */
export const REPLY = {
  scroll: { point: tag(2), id: tag(1), payload: tag(2), vectors: tag(4), key: tag(5), score: undefined },
  query: { point: tag(1), id: tag(1), payload: tag(2), vectors: tag(6), key: tag(7), score: tag(3, FIXED32) },
  get: { point: tag(1), id: tag(1), payload: tag(2), vectors: tag(4), key: undefined, score: undefined },
  upsert: { ...UPSERT_POINTS, ...POINT, key: undefined, score: undefined },
};
export const NEXT_PAGE = tag(1);
