import { invalid } from "../common/errors.js";
import { counted } from "../common/wording.js";
import type { CommandResult, SqlCall } from "./call.js";
import { deleteRows, dropTable } from "./delete.js";
import { insertRows } from "./insert.js";
import type { ParameterRows } from "./parameters.js";
import { type Statement, toStatement } from "./parse/statement.js";
import type { Tree } from "./parse/tree.js";
import { answerSelect } from "./select.js";

export async function answerStatement(tree: Tree, rows: string[][], call: SqlCall): Promise<CommandResult> {
  const statement = bind(tree, rows[0] ?? []);
  if (statement.kind === "select") return answerSelect(statement, call);
  return { fields: [], update: () => runUpdate(tree, [rows], call) };
}

/** Runs the statement once per row of parameters, or once if there are none. Returns the rows affected. */
export async function runUpdate(tree: Tree, parameters: ParameterRows, call: SqlCall): Promise<number> {
  const template = toStatement(tree, () => "null");
  async function* bound<Kind extends Statement>(): AsyncGenerator<Kind[]> {
    let isEmpty = true;
    for await (const rows of parameters) {
      isEmpty &&= rows.length === 0;
      yield rows.map((row) => bind(tree, row) as Kind);
    }
    if (isEmpty) yield [bind(tree, []) as Kind];
  }

  switch (template.kind) {
    case "insert":
      return insertRows(template, bound(), call);
    case "delete":
      return deleteRows(template.table, bound(), call);
    case "drop":
      return dropTable(template, call);
    case "select":
      throw invalid("A SELECT changes nothing. Run it as a query.");
  }
}

function bind(tree: Tree, row: string[]): Statement {
  if (row.length === tree.parameterCount) return toStatement(tree, (index) => row[index] as string);
  throw invalid(`The statement takes ${counted(tree.parameterCount, "parameter")}, but got ${row.length}.`);
}
