import { damaged } from "../arrow/damaged.js";
import { readMessage } from "../arrow/message.js";
import type { Field } from "../arrow/types.js";
import type { CallContext } from "../gateway/context.js";
import type { IncomingMessage } from "../load/receiver.js";
import { Unpacker } from "../load/unpacker.js";

/** Batches of parameter rows. Each value is a JSON string. */
export type ParameterRows = AsyncIterable<string[][]> | string[][][];

export async function* parameterRows(
  messages: AsyncIterable<IncomingMessage>,
  { gateway, controller }: CallContext,
) {
  const unpacker = new Unpacker(gateway, controller.signal);
  let fields: Field[] | undefined;
  for await (const { header, body, bufferRef } of messages) {
    if (header.length === 0) continue;
    const message = readMessage(header, body.length);
    if (message.kind === "schema") fields = message.fields;
    else if (!fields) throw damaged("a batch comes before the schema");
    else if (fields.length > 0) {
      for await (const records of unpacker.unpack(message, body, bufferRef)) {
        const { dictionaries } = records;
        for (let firstRow = 0; firstRow < records.batch.layout.rows; ) {
          const request = { fields, batch: records.batch, dictionaries, firstRow };
          const { rows, batch } = await gateway.workers.run("toRows", request, [
            records.bufferRef,
            ...dictionaries.values(),
          ]);
          records.batch = batch;
          firstRow += rows.length;
          yield rows;
        }
      }
    }
  }
}
