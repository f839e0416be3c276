/** Parses SQL into PostgreSQL's parse tree, preserving the spelling of names. */
import type { Node } from "libpg-query";
import { invalid, limitExceeded } from "../../common/errors.js";
import { KiB, MAX_STATEMENT_BYTES } from "../../common/limits.js";
import { SqlThread } from "../../gateway/sql-thread.js";

const PLACEHOLDER = /#(\d+)#/g;

export interface Tree {
  root: Node;
  parameterCount: number;
  /** Returns a name as it was typed. A keyword typed in two ways stays lowercase, or throws if `exact`. */
  spell(name: string | undefined, options?: { exact: boolean }): string;
}

export interface ParsedSql {
  /** Serialized, since cloning a deep tree between threads would overflow the stack. */
  rootJson: string;
  parameterCount: number;
  /** The tree has a numbered placeholder for each of these names. */
  names: string[];
  /** How each keyword was typed, since a keyword may also be used as a name. */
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

  function spell(name = "", { exact = false } = {}): string {
    const [spelling, other] = keywords.get(name) ?? [];
    if (other === undefined) return spelling ?? restoreNames(name, names);
    if (!exact) return name;
    throw invalid(`The SQL has both ${spelling} and ${other}. Put the table's name in double quotes.`);
  }
  return { root: JSON.parse(rootJson), parameterCount, spell };
}

export function restoreNames(text: string, names: string[]): string {
  return text.replace(PLACEHOLDER, (_, index) => names[index] ?? "");
}

/** Throws if the node has any other key, so that no SQL clause is silently ignored. */
export function allowOnly(node: object, ...keys: string[]): void {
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
