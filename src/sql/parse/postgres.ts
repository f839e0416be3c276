/** Runs PostgreSQL's parser. A long statement can take seconds, so this runs on its own thread. */
import { parse, type ScanToken, scan } from "libpg-query";
import { invalid, messageOf } from "../../common/errors.js";
import { type ParsedSql, restoreNames } from "./tree.js";

export async function parseSql(sql: string): Promise<ParsedSql> {
  const names: string[] = [];
  const keywords = new Map<string, Set<string>>();
  let [marks, highest] = [0, 0];

  // PostgreSQL lowercases names, cuts them at 63 bytes and reads ? as an operator.
  // So each name is replaced by a placeholder, and each ? by a numbered parameter.
  function rewriteToken({ text, tokenName, keywordKind }: ScanToken): string {
    if (tokenName.endsWith("COMMENT")) return "";
    if (tokenName === "PARAM") highest = Math.max(highest, Number(text.slice(1)));
    if (keywordKind > 0)
      keywords.set(text.toLowerCase(), (keywords.get(text.toLowerCase()) ?? new Set<string>()).add(text));
    if (tokenName === "IDENT") {
      return `"#${names.push(text.startsWith('"') ? text.slice(1, -1).replaceAll('""', '"') : text) - 1}#"`;
    }
    return /^[^\w'"$]*$/.test(text) ? text.replaceAll("?", () => ` $${++marks} `) : text;
  }

  const statements = await scan(sql.trim() || ";")
    .then(({ tokens }) => parse(`${tokens.map(rewriteToken).join(" ")};`))
    .then(({ stmts = [] }) => stmts)
    .catch((error) => {
      throw invalid(
        `The SQL cannot be parsed: ${restoreNames(messageOf(error), names).replaceAll('""', '"').slice(0, 200)}.`,
      );
    });
  const root = statements[0]?.stmt;
  if (!root || statements.length > 1) throw invalid(`Found ${statements.length} statements, expected one.`);
  if (marks > 0 && highest > 0) throw invalid("The SQL has both ? and $1. Use one kind of parameter.");
  if (highest > sql.length) throw invalid(`The SQL has the parameter $${highest}. Number them from $1 up.`);

  return { rootJson: JSON.stringify(root), parameterCount: marks + highest, names, keywords };
}
