import type { Field } from "../arrow/types.js";
import type { IpcMessage } from "../arrow/write/message.js";
import { encodeSchema } from "../arrow/write/schema.js";
import { runLoad } from "../load/run.js";
import type { Options } from "../options/definitions.js";
import type { SqlCall } from "./call.js";

/** Overrides options that a connection may set for bulk ingest, which would change a statement's effect. */
export const STATEMENT_DEFAULTS = {
  mode: "append",
  operation: "upsert",
  job_id: null,
  keep_previous: null,
  filter: null,
  payload_json_field: null,
  auto_map: false,
  create_collection: false,
};

/** Loads the batches that a statement produced. Returns the number of rows written. */
export async function loadRows(
  options: Options,
  call: SqlCall,
  fields: Field[],
  batches: AsyncIterable<IpcMessage[]>,
) {
  const incoming = ({ header, body }: IpcMessage) => ({
    header,
    body,
    bufferRef: { buffer: body.buffer as ArrayBuffer },
  });
  async function* messages() {
    yield incoming({ header: encodeSchema(fields), body: new Uint8Array(0) });
    for await (const batch of batches) yield* batch.map(incoming);
  }
  return (await runLoad(options, call, messages(), "statement")).rows_written;
}
