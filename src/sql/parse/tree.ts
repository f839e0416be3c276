/** SQL text to PostgreSQL's parse tree, with names spelled as they were typed. */
import type { Node, ScanToken } from "libpg-query";
import { invalid, messageOf, pastLimit } from "../../errors.js";
import { KiB, MAX_STATEMENT_BYTES } from "../../limits.js";

const PLACEHOLDER = /#(\d+)#/g;

export interface Tree {
  root: Node;
  parameterCount: number;
  /** What the user wrote, for a name in the tree. Of a keyword that was spelled in two ways, that is not known. */
  spell(name: string | undefined, options?: { mustBeSure: boolean }): string;
}

export async function parseTree(sql: string): Promise<Tree> {
  if (Buffer.byteLength(sql) > MAX_STATEMENT_BYTES) {
    throw pastLimit(
      `The SQL is past the limit of ${MAX_STATEMENT_BYTES / KiB} KiB. Use parameters, or bulk ingest.`,
    );
  }
  // On first use, since most gateways never see SQL.
  const { parse, scan } = await import("libpg-query");
  const names: string[] = [];
  const keywords = new Map<string, Set<string>>();
  let [marks, highest] = [0, 0];

  // PostgreSQL would fold a name's case and cut it at 63 bytes, and it takes ? for an operator.
  function prepare({ text, tokenName, keywordKind }: ScanToken): string {
    if (tokenName.endsWith("COMMENT")) return "";
    if (tokenName === "PARAM") highest = Math.max(highest, Number(text.slice(1)));
    if (keywordKind > 0)
      keywords.set(text.toLowerCase(), (keywords.get(text.toLowerCase()) ?? new Set<string>()).add(text));
    if (tokenName === "IDENT") {
      return `"#${names.push(text.startsWith('"') ? text.slice(1, -1).replaceAll('""', '"') : text) - 1}#"`;
    }
    return /^[^\w'"$]*$/.test(text) ? text.replaceAll("?", () => ` $${++marks} `) : text;
  }
  const restore = (text: string) => text.replace(PLACEHOLDER, (_, index) => names[index] ?? "");

  const statements = await scan(sql.trim() || ";")
    .then(({ tokens }) => parse(`${tokens.map(prepare).join(" ")};`))
    .then(({ stmts = [] }) => stmts)
    .catch((error) => {
      throw invalid(
        `The SQL cannot be parsed: ${restore(messageOf(error)).replaceAll('""', '"').slice(0, 200)}.`,
      );
    });
  const root = statements[0]?.stmt;
  if (!root || statements.length > 1) throw invalid(`Found ${statements.length} statements, expected one.`);
  if (marks > 0 && highest > 0) throw invalid("The SQL has both ? and $1. Use one kind of parameter.");
  if (highest > sql.length) throw invalid(`The SQL has the parameter $${highest}. Number them from $1 up.`);

  function spell(name = "", { mustBeSure = false } = {}): string {
    const [spelling, other] = keywords.get(name) ?? [];
    if (other === undefined) return spelling ?? restore(name);
    if (!mustBeSure) return name;
    throw invalid(`The SQL has both ${spelling} and ${other}. Put the table's name in double quotes.`);
  }
  return { root, parameterCount: marks + highest, spell };
}

/** Whatever else a node holds is SQL that would otherwise be passed over. */
export function only(node: object, ...keys: string[]): void {
  const other = Object.keys(node).find((key) => key !== "location" && !keys.includes(key));
  if (other !== undefined) throw unsupported(CLAUSES[other] ?? "this kind of clause");
}

const CLAUSES: Record<string, string> = {
  distinctClause: "DISTINCT",
  groupClause: "GROUP BY",
  havingClause: "HAVING",
  withClause: "WITH",
  larg: "UNION, INTERSECT and EXCEPT",
  all: "UNION, INTERSECT and EXCEPT",
  usingClause: "USING",
  returningClause: "RETURNING",
};

export function unsupported(what: string) {
  return invalid(
    `The gateway is no SQL engine, and does not run ${what}. It runs SELECT of columns or COUNT(*) with WHERE, ` +
      "LIMIT and ORDER BY vector <=> ?, and INSERT, DELETE and DROP TABLE. For more, query what it reads. " +
      'In DuckDB: points = qdrant_flight.read(collection_name=…, flight_url=…); duckdb.sql("SELECT … FROM points"). ' +
      'In Spark: spark.read.format("qdrant").options(…).load().createTempView("points"); spark.sql(…).',
  );
}
