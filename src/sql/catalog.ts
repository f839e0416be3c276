/** Lists collections and aliases as tables. Clients check these result schemas exactly, even nullability. */
import { BINARY, fieldOf, INT32, plainField, TEXT } from "../arrow/fields.js";
import type { DataType, Field } from "../arrow/types.js";
import { encapsulatedSchema } from "../arrow/write/schema.js";
import { ignoring } from "../common/errors.js";
import { openSession } from "../gateway/context.js";
import { parseJobName } from "../load/jobs/names.js";
import { parseAnyOptions } from "../options/parse.js";
import { matches, parsePattern } from "../points/conditions/like.js";
import { fromJsonRows } from "../points/json/rows.js";
import { listAliases } from "../qdrant/aliases.js";
import { listCollections } from "../qdrant/collections.js";
import { select } from "../scan/plan.js";
import { type CommandResult, openTable, type SqlCall } from "./call.js";
import { CATALOG, SCHEMA } from "./names.js";
import { type Command, notImplemented } from "./protocol.js";

const TABLE_TYPE = "TABLE";
const UINT8: DataType = { kind: "int", bits: 8, signed: false };

const optional = (name: string) => fieldOf(name, TEXT);
const required = (name: string, type = TEXT) => fieldOf(name, type, { isRequired: true });
const tableNameFields = (prefix: string) => [
  optional(`${prefix}catalog_name`),
  optional(`${prefix}db_schema_name`),
  required(`${prefix}table_name`),
];

const PRIMARY_KEYS = [
  ...tableNameFields(""),
  required("column_name"),
  optional("key_name"),
  required("key_sequence", INT32),
];
const FOREIGN_KEYS = [
  ...["pk_", "fk_"].flatMap((prefix) => [...tableNameFields(prefix), required(`${prefix}column_name`)]),
  ...[required("key_sequence", INT32), optional("fk_key_name"), optional("pk_key_name")],
  ...[required("update_rule", UINT8), required("delete_rule", UINT8)],
];

export function answerCatalog(command: Command, call: SqlCall): CommandResult {
  switch (command.name) {
    case "CommandGetCatalogs":
      return answer([required("catalog_name")], async () => [[CATALOG]]);
    case "CommandGetDbSchemas":
      return answer([optional("catalog_name"), required("db_schema_name")], async () =>
        matchesSchema(command) ? [[CATALOG, SCHEMA]] : [],
      );
    case "CommandGetTableTypes":
      return answer([required("table_type")], async () => [[TABLE_TYPE]]);
    case "CommandGetTables": {
      const schema = command.includeSchema ? [required("table_schema", BINARY)] : [];
      return answer([...tableNameFields(""), required("table_type"), ...schema], () =>
        tableRows(command, call),
      );
    }
    case "CommandGetPrimaryKeys":
      return answer(PRIMARY_KEYS, async () => []);
    case "CommandGetExportedKeys":
    case "CommandGetImportedKeys":
    case "CommandGetCrossReference":
      return answer(FOREIGN_KEYS, async () => []);
    default:
      throw notImplemented(command.name);
  }
}

/** Skips the internal names that overwrites use, and tables whose schema is requested but cannot be read. */
export async function* listTables(
  call: SqlCall,
  isWanted: (name: string) => boolean,
  schemas: "as read" | "plain" | "none",
): AsyncGenerator<{ name: string; fields?: Field[] }> {
  const { client } = await openSession(call, parseAnyOptions(call.given));
  const names = [...(await listCollections(client)), ...(await listAliases(client)).keys()];
  for (const name of names.filter((each) => !parseJobName(each) && isWanted(each)).sort()) {
    if (schemas === "none") {
      yield { name };
      continue;
    }
    const { table } = (await openTable(call, name).catch(ignoring("NOT_FOUND", "PERMISSION_DENIED"))) ?? {};
    const fields = table && select(table, table.columns).columns.map(({ field }) => field);
    if (fields) yield { name, fields: schemas === "plain" ? fields.map(plainField) : fields };
  }
}

async function tableRows(command: Command<"CommandGetTables">, call: SqlCall): Promise<string[][]> {
  const { tableNameFilterPattern: pattern, tableTypes, includeSchema } = command;
  if (!matchesSchema(command) || (tableTypes.length > 0 && !tableTypes.includes(TABLE_TYPE))) return [];
  const rows: string[][] = [];
  const isWanted = (name: string) => name === pattern || isLike(name, pattern);
  for await (const { name, fields } of listTables(call, isWanted, includeSchema ? "plain" : "none")) {
    const row = [CATALOG, SCHEMA, name, TABLE_TYPE];
    if (fields) row.push(encapsulatedSchema(fields).toString("base64"));
    // ADBC finds a table by using its name as the pattern, where _ is a wildcard, and takes the first row.
    if (name === pattern) rows.unshift(row);
    else rows.push(row);
  }
  return rows;
}

function answer(fields: Field[], values: () => Promise<string[][]>): CommandResult {
  const asJson = (row: string[]) => row.map((value) => JSON.stringify(value));
  return { fields, messages: async () => fromJsonRows({ fields, rows: (await values()).map(asJson) }) };
}

function matchesSchema(command: Command<"CommandGetDbSchemas" | "CommandGetTables">): boolean {
  const { catalog, dbSchemaFilterPattern } = command;
  return (catalog || CATALOG) === CATALOG && isLike(SCHEMA, dbSchemaFilterPattern || undefined);
}

function isLike(name: string, pattern: string | undefined): boolean {
  return pattern === undefined || matches([...name], parsePattern(pattern, "\\"));
}
