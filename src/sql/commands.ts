/** Dispatches Flight SQL commands to their handlers. */
import { invalid } from "../common/errors.js";
import type { IncomingMessage } from "../load/receiver.js";
import type { CommandResult, SqlCall } from "./call.js";
import { answerCatalog } from "./catalog.js";
import { answerSqlInfo } from "./info.js";
import { ingest } from "./ingest.js";
import { parameterRows } from "./parameters.js";
import { parseTree } from "./parse/tree.js";
import { makeHandle, openHandle } from "./prepared.js";
import { type Command, encode, notImplemented } from "./protocol.js";
import { answerStatement, runUpdate } from "./statements.js";

export async function planCommand(command: Command, call: SqlCall): Promise<CommandResult> {
  switch (command.name) {
    case "CommandStatementQuery":
      return answerStatement(await parseTree(command.query), [], call);
    case "CommandPreparedStatementQuery": {
      const { sql, rows } = openHandle(command.preparedStatementHandle);
      return answerStatement(await parseTree(sql), rows, call);
    }
    case "CommandGetSqlInfo":
      return answerSqlInfo(command.info);
    default:
      return answerCatalog(command, call);
  }
}

/** Handles a command sent with DoPut. Returns the metadata of its single PutResult. */
export async function putCommand(
  command: Command,
  call: SqlCall,
  messages: AsyncGenerator<IncomingMessage>,
): Promise<Buffer> {
  const updated = (recordCount: number) => encode("DoPutUpdateResult", { recordCount });
  switch (command.name) {
    case "CommandStatementIngest":
      return updated(await ingest(command, call, messages));
    case "CommandStatementUpdate":
    case "CommandPreparedStatementUpdate": {
      const sql = "query" in command ? command.query : openHandle(command.preparedStatementHandle).sql;
      return updated(await runUpdate(await parseTree(sql), parameterRows(messages, call), call));
    }
    case "CommandPreparedStatementQuery": {
      const { sql } = openHandle(command.preparedStatementHandle);
      const rows: string[][] = [];
      for await (const batch of parameterRows(messages, call)) {
        rows.push(...batch);
        if (rows.length > 1) throw invalid("A query takes one row of parameters. For many, use executemany.");
      }
      return encode("DoPutPreparedStatementResult", { preparedStatementHandle: makeHandle(sql, rows) });
    }
    default:
      throw notImplemented(command.name);
  }
}
