import { readMessage } from "../arrow/message.js";
import { GatewayError, invalid } from "../common/errors.js";
import { quote } from "../common/wording.js";
import { openSession } from "../gateway/context.js";
import type { IncomingMessage } from "../load/receiver.js";
import { runLoad } from "../load/run.js";
import { EFFECTS } from "../options/effect.js";
import { refuseSecrets } from "../options/parse.js";
import { findCollection } from "../qdrant/collections.js";
import { extractOptions, optionsFor, type SqlCall } from "./call.js";
import { checkNamespace } from "./names.js";
import type { Command } from "./protocol.js";

/** Runs a bulk ingest. Returns the number of rows written. */
export async function ingest(
  command: Command<"CommandStatementIngest">,
  call: SqlCall,
  messages: AsyncGenerator<IncomingMessage>,
): Promise<number> {
  const { table, modes, temporary } = command;
  checkNamespace(command.catalog, command.schema);
  if (temporary)
    throw new GatewayError("UNIMPLEMENTED", "Qdrant has no temporary collections. Leave temporary off.");
  if (!modes) throw invalid("The ingest does not say what to do with a table that exists, or that does not.");

  const first = await nextWithHeader(messages);
  const schema = first && readMessage(first.header, first.body.length);
  const given = {
    ...call.given,
    ...refuseSecrets(command.options),
    ...extractOptions(schema?.kind === "schema" ? schema.metadata : []),
  };
  const options = optionsFor({ ...call, given }, table, {
    mode: modes.ifPresent === "REPLACE" ? "overwrite" : "append",
    create_collection: modes.ifMissing === "CREATE",
    filter: null,
  });
  if (options.effect === EFFECTS.sync)
    throw invalid("Option operation=sync needs an end marker, which Flight SQL lacks. Use a plain DoPut.");
  if (!["APPEND", "REPLACE"].includes(modes.ifPresent)) {
    const { client } = await openSession(call, options);
    if (await findCollection(client, table)) {
      throw new GatewayError(
        "ALREADY_EXISTS",
        `The collection ${quote(table)} exists. Use the mode append or replace.`,
      );
    }
  }

  async function* all() {
    if (first) yield first;
    yield* messages;
  }
  return (await runLoad(options, call, all(), "ingest")).rows_written;
}

async function nextWithHeader(
  messages: AsyncGenerator<IncomingMessage>,
): Promise<IncomingMessage | undefined> {
  const { value } = await messages.next();
  return value?.header.length === 0 ? nextWithHeader(messages) : value;
}
