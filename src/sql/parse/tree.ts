/** SQL text to PostgreSQL's parse tree, with names spelled as they were typed. */
import type { Node } from "libpg-query";
import { invalid, limitExceeded } from "../../common/errors.js";
import { KiB, MAX_STATEMENT_BYTES } from "../../common/limits.js";
import { SqlThread } from "../../gateway/sql-thread.js";

const PLACEHOLDER = /#(\d+)#/g;

export interface Tree {
  root: Node;
  parameterCount: number;
  /** What the user wrote, for a name in the tree. Of a keyword that was spelled in two ways, that is not known. */
  spell(name: string | undefined, options?: { mustBeSure: boolean }): string;
}

export interface ParsedSql {
  /** As text, since a deep tree would overflow the stack on its way between threads. */
  rootJson: string;
  parameterCount: number;
  /** The tree has a numbered placeholder for each of these names. */
  names: string[];
  /** The spellings of each keyword, which may be a name too. */
  keywords: Map<string, Set<string>>;
}

const parser = new SqlThread();

export async function parseTree(sql: string): Promise<Tree> {
  if (Buffer.byteLength(sql) > MAX_STATEMENT_BYTES) {
    throw limitExceeded(
      `The SQL is past the limit of ${MAX_STATEMENT_BYTES / KiB} KiB. Use parameters, or bulk ingest.`,
    );
  }
  const { rootJson, parameterCount, names, keywords } = await parser.run<ParsedSql>(sql);

  function spell(name = "", { mustBeSure = false } = {}): string {
    const [spelling, other] = keywords.get(name) ?? [];
    if (other === undefined) return spelling ?? restoreNames(name, names);
    if (!mustBeSure) return name;
    throw invalid(`The SQL has both ${spelling} and ${other}. Put the table's name in double quotes.`);
  }
  return { root: JSON.parse(rootJson), parameterCount, spell };
}

export function restoreNames(text: string, names: string[]): string {
  return text.replace(PLACEHOLDER, (_, index) => names[index] ?? "");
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
