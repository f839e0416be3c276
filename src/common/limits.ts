export const KiB = 1024;
export const MiB = 1024 * KiB;

/** One Flight message, and one record batch after decompression. */
export const MAX_MESSAGE_BYTES = 1024 * MiB;

/** How far back a ZSTD buffer may refer. */
export const MAX_ZSTD_WINDOW_BYTES = 32 * MiB;

/** The dictionaries that one stream has in force at one time. */
export const MAX_DICTIONARY_BYTES = 256 * MiB;

/** One encoded point. Qdrant's write-ahead log has segments of this size. */
export const MAX_POINT_BYTES = 32 * MiB;

/** The fields of a schema, nested ones included. */
export const MAX_FIELDS = 10_000;

/** How deep a schema's types go. */
export const MAX_SCHEMA_DEPTH = 64;

/** Objects and lists within a payload value. Each takes up to three of protobuf's 100 levels. */
export const MAX_PAYLOAD_DEPTH = 30;

/** The JSON of a load's options. */
export const MAX_COMMAND_BYTES = 4 * MiB;

/** A load creates no shard key in a collection that has this many. A wrong column would flood the cluster. */
export const MAX_CREATED_SHARD_KEYS = 1000;

/** A message that has begun holds its memory, which other streams may be waiting for. */
export const MAX_PAUSE_IN_MESSAGE_MS = 60_000;

/** A search is one reply of Qdrant's, which is held whole. */
export const MAX_HITS = 10_000;

export const MAX_PARTITIONS = 1000;

/** Statements are parsed one at a time. */
export const MAX_STATEMENT_BYTES = 256 * KiB;

/** A query with its parameters, which go back to the client as its handle. */
export const MAX_HANDLE_BYTES = 2 * MiB;

/** One row of an update's parameters, as JSON text. */
export const MAX_PARAMETER_BYTES = 4 * MiB;

/** How deep the parts of a condition go. */
export const MAX_CONDITION_DEPTH = 64;
