/** Reads the header of an IPC message: https://github.com/apache/arrow/blob/main/format/Message.fbs */
import { CompressionType } from "apache-arrow/fb/compression-type";
import { DictionaryBatch } from "apache-arrow/fb/dictionary-batch";
import { Message as MessageTable } from "apache-arrow/fb/message";
import { MessageHeader } from "apache-arrow/fb/message-header";
import { MetadataVersion } from "apache-arrow/fb/metadata-version";
import { RecordBatch } from "apache-arrow/fb/record-batch";
import { Schema } from "apache-arrow/fb/schema";
import { damaged } from "./damaged.js";
import { CheckedBuffer, readVector } from "./flatbuffer.js";
import { readMetadata, readSchema } from "./schema.js";
import type { Field } from "./types.js";

export interface BufferRange {
  offset: number;
  length: number;
}

/** Where a batch's arrays lie in its body. Every range is known to be inside the body. */
export interface BatchLayout {
  rows: number;
  nodes: { length: number; nullCount: number }[];
  buffers: BufferRange[];
  variadicCounts: number[];
  codec: "lz4" | "zstd" | undefined;
  /** Before metadata version 5, a union had a validity bitmap. */
  unionsHaveValidity: boolean;
}

export interface Batch {
  layout: BatchLayout;
  body: Uint8Array;
}

export type Message =
  | { kind: "schema"; fields: Field[]; metadata: Map<string, string> }
  | { kind: "records"; layout: BatchLayout }
  | { kind: "dictionary"; layout: BatchLayout; id: bigint; isDelta: boolean };

/** The continuation marker and the length that precede a header in the IPC format. */
export const PREFIX_BYTES = 8;

const MAX_LENGTH = 2n ** 31n - 1n;

export function readMessage(header: Uint8Array, bodyBytes: number): Message {
  const message = MessageTable.getRootAsMessage(new CheckedBuffer(header));
  const version = message.version();
  if (version !== MetadataVersion.V4 && version !== MetadataVersion.V5) {
    throw damaged(`a message has metadata version ${version + 1}, where 4 or 5 was expected`);
  }
  if (message.bodyLength() > bodyBytes) {
    throw damaged(`a message has a body of ${bodyBytes} bytes, where ${message.bodyLength()} were announced`);
  }
  const layoutOf = (batch: RecordBatch | null) => readLayout(required(batch), version, bodyBytes);

  switch (message.headerType()) {
    case MessageHeader.Schema: {
      const schema: Schema = required(message.header(new Schema()));
      return { kind: "schema", fields: readSchema(schema), metadata: readMetadata(schema) };
    }
    case MessageHeader.RecordBatch:
      return { kind: "records", layout: layoutOf(message.header(new RecordBatch())) };
    case MessageHeader.DictionaryBatch: {
      const batch: DictionaryBatch = required(message.header(new DictionaryBatch()));
      return { kind: "dictionary", layout: layoutOf(batch.data()), id: batch.id(), isDelta: batch.isDelta() };
    }
    default:
      throw damaged("a message is neither a schema, a dictionary nor a record batch");
  }
}

/** Parses an encapsulated IPC schema message from base64. */
export function decodeSchema(base64: string): Extract<Message, { kind: "schema" }> {
  const message = readMessage(Buffer.from(base64, "base64").subarray(PREFIX_BYTES), 0);
  if (message.kind !== "schema") throw damaged("a schema was expected");
  return message;
}

function readLayout(batch: RecordBatch, version: MetadataVersion, bodyBytes: number): BatchLayout {
  const buffers = readVector(batch.buffersLength(), (i) => batch.buffers(i)).map((buffer) => ({
    offset: toLength(buffer.offset()),
    length: toLength(buffer.length()),
  }));
  if (buffers.some(({ offset, length }) => offset + length > bodyBytes)) {
    throw damaged("a buffer lies outside its message's body");
  }
  return {
    rows: toLength(batch.length()),
    nodes: readVector(batch.nodesLength(), (i) => batch.nodes(i)).map((node) => ({
      length: toLength(node.length()),
      nullCount: toLength(node.nullCount()),
    })),
    buffers,
    variadicCounts: readVector(batch.variadicBufferCountsLength(), (i) => batch.variadicBufferCounts(i)).map(
      toLength,
    ),
    codec: readCodec(batch),
    unionsHaveValidity: version < MetadataVersion.V5,
  };
}

function readCodec(batch: RecordBatch): BatchLayout["codec"] {
  switch (batch.compression()?.codec()) {
    case undefined:
      return undefined;
    case CompressionType.LZ4_FRAME:
      return "lz4";
    case CompressionType.ZSTD:
      return "zstd";
    default:
      throw damaged("a batch is compressed with neither LZ4 nor ZSTD");
  }
}

function toLength(value: bigint): number {
  if (value < 0n || value > MAX_LENGTH) throw damaged(`a batch has the length or offset ${value}`);
  return Number(value);
}

function required<T>(table: T | null): T {
  if (!table) throw damaged("a message has no content");
  return table;
}
