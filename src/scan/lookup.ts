import { invalid } from "../common/errors.js";
import { didYouMean, listOf, quote } from "../common/wording.js";
import type { ReadColumn } from "../points/decode/columns.js";
import type { Table } from "./table.js";

/** Prefers an exact match, and falls back to a case-insensitive match if there is only one. */
export function findColumn(
  { columns, hidden }: Pick<Table, "columns" | "hidden">,
  name: string,
): ReadColumn | undefined {
  const alike = columns.filter(({ field }) => field.name.toLowerCase() === name.toLowerCase());
  const exact = (among: ReadColumn[]) => among.find(({ field }) => field.name === name);
  return exact(columns) ?? exact(hidden) ?? (alike.length === 1 ? alike[0] : undefined);
}

export function getColumn(table: Table, name: string): ReadColumn {
  const column = findColumn(table, name);
  if (column) return column;
  const names = table.columns.map(({ field }) => field.name);
  throw invalid(
    `There is no column ${quote(name)}.${didYouMean(name, names)} There are: ${listOf(names.map(quote))}. ` +
      "For a key that few points have, raise sample_size.",
  );
}
