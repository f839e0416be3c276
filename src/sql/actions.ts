/** Flight SQL's actions. The gateway keeps no session state, so the two session options are constants. */
import type { SqlCall } from "./call.js";
import { CATALOG, SCHEMA } from "./names.js";
import { prepare } from "./prepared.js";
import { decode, decodeCommand, encode, notImplemented } from "./protocol.js";

const SESSION = new Map([
  ["catalog", CATALOG],
  ["schema", SCHEMA],
]);

/** Each action returns the bodies of its results. */
export const SQL_ACTIONS: ReadonlyMap<string, (body: Buffer, call: SqlCall) => Promise<Buffer[]>> = new Map(
  Object.entries({
    async CreatePreparedStatement(body: Buffer, call: SqlCall) {
      const request = decodeCommand(body);
      if (request?.name !== "ActionCreatePreparedStatementRequest")
        throw notImplemented(request?.name ?? "request");
      return [await prepare(request.query, call)];
    },
    ClosePreparedStatement: async () => [],
    async GetSessionOptions() {
      const entries = [...SESSION].map(([name, stringValue]) => [name, { stringValue }]);
      return [encode("SessionOptions", { sessionOptions: Object.fromEntries(entries) })];
    },
    async SetSessionOptions(body: Buffer) {
      const errors = Object.entries(decode("SessionOptions", body).sessionOptions)
        .filter(([name, { stringValue }]) => !SESSION.has(name) || SESSION.get(name) !== stringValue)
        .map(([name]) => [name, { value: SESSION.has(name) ? "INVALID_VALUE" : "INVALID_NAME" }]);
      return [encode("SetSessionOptionsResult", { errors: Object.fromEntries(errors) })];
    },
    CloseSession: async () => [encode("CloseSessionResult", { status: "CLOSED" })],
  }),
);
