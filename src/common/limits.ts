export const KiB = 1024;
export const MiB = 1024 * KiB;

/** One Flight message, and one record batch after decompression. */
export const MAX_MESSAGE_BYTES = 1024 * MiB;

/** How far back a match in a ZSTD buffer may refer. */
export const MAX_ZSTD_WINDOW_BYTES = 32 * MiB;

/** The total size of one stream's current dictionaries. */
export const MAX_DICTIONARY_BYTES = 256 * MiB;

/** One encoded point. Qdrant's write-ahead log has segments of this size. */
export const MAX_POINT_BYTES = 32 * MiB;

/** The fields of a schema, nested ones included. */
export const MAX_FIELDS = 10_000;

/** The nesting depth of a schema's types. */
export const MAX_SCHEMA_DEPTH = 64;

/** The nesting depth of a payload value. Each level takes up to three of protobuf's 100. */
export const MAX_PAYLOAD_DEPTH = 30;

/** The JSON of a load's options. */
export const MAX_COMMAND_BYTES = 4 * MiB;

/** The JSON of a commit, which holds a receipt from each stream. This allows over a million. */
export const MAX_COMMIT_BYTES = 64 * MiB;

/** A load stops creating shard keys at this count, so that a wrong column cannot flood the cluster. */
export const MAX_CREATED_SHARD_KEYS = 1000;

/** How long a client may pause mid-message, while it holds memory that other streams may need. */
export const MAX_PAUSE_IN_MESSAGE_MS = 60_000;

/** The hits of one search. Qdrant returns them in a single reply, which is held in memory. */
export const MAX_HITS = 10_000;

export const MAX_PARTITIONS = 1000;

/** One SQL statement. Statements are parsed one at a time, so a long one delays the others. */
export const MAX_STATEMENT_BYTES = 256 * KiB;

/** A prepared statement's handle, which contains the query and its parameters. */
export const MAX_HANDLE_BYTES = 2 * MiB;

/** One row of an update's parameters, as JSON text. */
export const MAX_PARAMETER_BYTES = 4 * MiB;

/** The nesting depth of a filter condition. */
export const MAX_CONDITION_DEPTH = 64;
