/** The smallest parts of a statement: names, and values as JSON text. */
import type { A_Const, Node, RangeVar } from "libpg-query";
import { invalid } from "../../common/errors.js";
import { MAX_CONDITION_DEPTH } from "../../common/limits.js";
import { quote } from "../../common/wording.js";
import { checkPlace } from "../names.js";
import { only, type Tree, unsupported } from "./tree.js";

/** What a parameter stands for, which gives it its type. */
export type Use = { column: string } | { position: number } | "count" | "text";

/** Gives the value of the parameter with this index, from 0. */
export type Binder = (index: number, use: Use) => string;

export interface Scope extends Pick<Tree, "spell"> {
  bind: Binder;
  /** What may stand before a column's name. */
  qualifier?: string;
}

export function wordsOf(nodes: Node[] | undefined, { spell }: Scope): string[] {
  return (nodes ?? []).map((node) => ("String" in node ? spell(node.String.sval) : "*"));
}

export function tableIn(range: RangeVar, { spell }: Scope): { table: string; qualifier: string } {
  checkPlace(spell(range.catalogname), spell(range.schemaname));
  if (range.alias) only(range.alias, "aliasname");
  return {
    table: spell(range.relname, { mustBeSure: true }),
    qualifier: spell(range.alias?.aliasname ?? range.relname),
  };
}

export function isStar(node: Node | undefined): boolean {
  return node !== undefined && "ColumnRef" in node && "A_Star" in (node.ColumnRef.fields?.at(-1) ?? {});
}

/** Nothing if the node is something else. */
export function columnIn(node: Node | undefined, scope: Scope): string | undefined {
  if (!node || !("ColumnRef" in node)) return undefined;
  const [name, owner] = wordsOf(node.ColumnRef.fields, scope).reverse();
  if (owner === undefined || owner.toLowerCase() === scope.qualifier?.toLowerCase()) return name;
  throw unsupported(`a look into ${quote(owner)}, which is not the statement's table`);
}

export function valueIn(node: Node | undefined, use: Use, scope: Scope, depth = 0): string {
  if (!node || depth > MAX_CONDITION_DEPTH) throw unsupported("this expression");
  if ("A_Const" in node) return constant(node.A_Const);
  if ("SetToDefault" in node) return "null";
  if ("ParamRef" in node) {
    if (!node.ParamRef.number) throw invalid("The SQL has the parameter $0. Number them from $1 up.");
    return scope.bind(node.ParamRef.number - 1, use);
  }
  if ("A_ArrayExpr" in node) {
    return `[${(node.A_ArrayExpr.elements ?? []).map((item) => valueIn(item, "text", scope, depth + 1)).join()}]`;
  }
  // The column decides how a value is read, so a cast that only names its kind changes nothing.
  if ("TypeCast" in node) {
    const { arg, typeName } = node.TypeCast;
    const type = wordsOf(typeName?.names, scope).at(-1)?.toLowerCase() ?? "";
    const json = valueIn(arg, use, scope, depth + 1);
    const isNaming =
      (typeName?.arrayBounds ? FLOAT_TYPES : NAMING_CASTS).includes(type) &&
      (!typeName?.typmods || type === "vector");
    if (isNaming || (type === "date" && /^(null|"[+-]?\d+-\d\d-\d\d")$/.test(json))) return json;
    throw unsupported("casts that could change a value");
  }
  throw unsupported("expressions, other than a column beside a value");
}

const FLOAT_TYPES = ["float4", "float8"];
const NAMING_CASTS = ["time", "timestamp", "timestamptz", "uuid", "vector", "json", "jsonb"];

function constant({ isnull, ival, fval, boolval, sval }: A_Const): string {
  if (isnull) return "null";
  if (ival) return String(ival.ival ?? 0);
  if (boolval) return String(boolval.boolval ?? false);
  if (sval) return JSON.stringify(sval.sval ?? "");
  const [, sign, whole, point, fraction, exponent = ""] =
    /^(-?)0*(\d*)(\.(\d*))?(e[+-]?\d+)?$/i.exec(fval?.fval ?? "x") ?? [];
  if (sign === undefined) throw unsupported("this kind of literal");
  return `${sign}${whole || 0}${point ? `.${fraction || 0}` : ""}${exponent}`;
}
