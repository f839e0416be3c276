/** The few statements that are served, from a parse tree and one row of parameters. */
import type { DeleteStmt, DropStmt, InsertStmt, Node, ResTarget, SelectStmt } from "libpg-query";
import { invalid } from "../../common/errors.js";
import type { Predicate } from "../../scan/predicate.js";
import { checkPlace } from "../names.js";
import { type Binder, columnIn, isStar, type Scope, tableIn, valueIn, wordsOf } from "./terms.js";
import { only, type Tree, unsupported } from "./tree.js";
import { predicateIn } from "./where.js";

export type Item =
  | { kind: "all" }
  | { kind: "column"; name: string; alias: string | undefined }
  | { kind: "constant"; json: string; alias: string }
  | { kind: "count"; alias: string };

export interface Select {
  kind: "select";
  table: string | undefined;
  items: Item[];
  where: Predicate;
  nearest: { column: string; vector: string } | undefined;
  limit: number | undefined;
}

export interface Insert {
  kind: "insert";
  table: string;
  /** None means all. */
  columns: string[];
  rows: string[][];
  keepsStored: boolean;
}

export interface Delete {
  kind: "delete";
  table: string;
  where: Predicate;
}

export interface Drop {
  kind: "drop";
  table: string;
  mayBeMissing: boolean;
}

export type Statement = Select | Insert | Delete | Drop;

export function statementIn({ root, spell }: Tree, bind: Binder): Statement {
  const scope = { spell, bind };
  if ("SelectStmt" in root) return select(root.SelectStmt, scope);
  if ("InsertStmt" in root) return insert(root.InsertStmt, scope);
  if ("DeleteStmt" in root) return remove(root.DeleteStmt, scope);
  if ("DropStmt" in root) return drop(root.DropStmt, scope);
  throw unsupported("this kind of statement");
}

function select(node: SelectStmt, outer: Scope): Select {
  only(
    node,
    "targetList",
    "fromClause",
    "whereClause",
    "sortClause",
    "limitCount",
    "limitOffset",
    "limitOption",
    "op",
  );
  const [from, ...joined] = node.fromClause ?? [];
  if (joined.length > 0 || (from && !("RangeVar" in from))) throw unsupported("joins and subqueries");
  const { table, qualifier } = from ? tableIn(from.RangeVar, outer) : {};
  const scope = { ...outer, qualifier };
  if (node.limitOption === "LIMIT_OPTION_WITH_TIES") throw unsupported("WITH TIES");
  if (countIn(node.limitOffset, scope)) throw unsupported("OFFSET");
  return {
    kind: "select",
    table,
    items: targetsIn(node.targetList).map((target) => item(target, scope)),
    where: predicateIn(node.whereClause, scope),
    nearest: node.sortClause && nearest(node.sortClause, scope),
    limit: countIn(node.limitCount, scope),
  };
}

function item({ name, val }: ResTarget, scope: Scope): Item {
  const alias = name === undefined ? undefined : scope.spell(name);
  const column = columnIn(val, scope);
  if (column !== undefined) return isStar(val) ? { kind: "all" } : { kind: "column", name: column, alias };
  if (val && "A_Const" in val) {
    const json = valueIn(val, "text", scope);
    return { kind: "constant", json, alias: alias ?? json };
  }
  if (val && "FuncCall" in val && wordsOf(val.FuncCall.funcname, scope).join().toLowerCase() === "count") {
    only(val.FuncCall, "funcname", "funcformat", "agg_star", "args");
    const countsRows = (arg: Node) => "A_Const" in arg && !arg.A_Const.isnull;
    if ((val.FuncCall.args ?? []).every(countsRows)) return { kind: "count", alias: alias ?? "count" };
  }
  throw unsupported("functions and expressions in SELECT");
}

function nearest([first, ...others]: Node[], scope: Scope): Select["nearest"] {
  const order = first && "SortBy" in first ? first.SortBy : {};
  const distance = order.node && "A_Expr" in order.node ? order.node.A_Expr : {};
  const column = columnIn(distance.lexpr, scope);
  const isAscending = order.sortby_dir === "SORTBY_DEFAULT" || order.sortby_dir === "SORTBY_ASC";
  if (
    others.length > 0 ||
    column === undefined ||
    !isAscending ||
    wordsOf(distance.name, scope).join() !== "<=>"
  ) {
    throw unsupported("any other ORDER BY");
  }
  return { column, vector: valueIn(distance.rexpr, "text", scope) };
}

function countIn(node: Node | undefined, scope: Scope): number | undefined {
  const json = node ? valueIn(node, "count", scope) : "null";
  if (json === "null") return undefined;
  if (/^\d+$/.test(json)) return Math.min(Number(json), Number.MAX_SAFE_INTEGER);
  throw invalid(`LIMIT: found ${json.slice(0, 80)}, expected a whole number from 0 up.`);
}

function insert(node: InsertStmt, scope: Scope): Insert {
  only(node, "relation", "cols", "selectStmt", "onConflictClause", "override");
  const source = node.selectStmt && "SelectStmt" in node.selectStmt ? node.selectStmt.SelectStmt : {};
  if (!source.valuesLists) throw unsupported("INSERT of anything but VALUES");
  only(source, "valuesLists", "limitOption", "op");
  if (node.onConflictClause) only(node.onConflictClause, "action", "infer");

  const columns = targetsIn(node.cols).map((target) => {
    only(target, "name");
    return scope.spell(target.name);
  });
  const useOf = (position: number) =>
    columns.length > 0 ? { column: columns[position] ?? "" } : { position };
  const rows = source.valuesLists.map((row) =>
    ("List" in row ? (row.List.items ?? []) : []).map((value, position) =>
      valueIn(value, useOf(position), scope),
    ),
  );
  const { table } = tableIn(node.relation ?? {}, scope);
  return { kind: "insert", table, columns, rows, keepsStored: node.onConflictClause !== undefined };
}

function remove(node: DeleteStmt, scope: Scope): Delete {
  only(node, "relation", "whereClause");
  const { table, qualifier } = tableIn(node.relation ?? {}, scope);
  return { kind: "delete", table, where: predicateIn(node.whereClause, { ...scope, qualifier }) };
}

function drop({ removeType, objects = [], missing_ok }: DropStmt, scope: Scope): Drop {
  const [path] = objects;
  if (removeType !== "OBJECT_TABLE" || objects.length > 1 || !path || !("List" in path)) {
    throw unsupported("DROP of anything but one table");
  }
  const [table = "", schema, ...catalog] = wordsOf(path.List.items, {
    ...scope,
    spell: (name) => scope.spell(name, { mustBeSure: true }),
  }).reverse();
  checkPlace(catalog.join("."), schema);
  return { kind: "drop", table, mayBeMissing: missing_ok === true };
}

function targetsIn(nodes: Node[] = []): ResTarget[] {
  return nodes.flatMap((node) => ("ResTarget" in node ? [node.ResTarget] : []));
}
