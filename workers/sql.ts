import { toGatewayError } from "../src/common/errors.js";
import type { TaskReply } from "../src/gateway/workers.js";
import { parseSql } from "../src/sql/parse/postgres.js";
import type { ParsedSql } from "../src/sql/parse/tree.js";

export default async function parse(sql: string): Promise<TaskReply<ParsedSql>> {
  try {
    return { buffers: [], result: await parseSql(sql) };
  } catch (thrown) {
    // Sent as a plain object, because cloning an Error between threads drops its `code`.
    const { code, message } = toGatewayError(thrown);
    return { buffers: [], error: { code, message, cause: undefined } };
  }
}
