import type { Field } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import { didYouMean, listOf, quote } from "../common/wording.js";

/** A column with its place in the schema. */
export interface SchemaColumn extends Field {
  index: number;
}

export function schemaColumns(fields: Field[]): SchemaColumn[] {
  return fields.map((field, index) => ({ ...field, index }));
}

/** `origin` is what asked for the column, as a message starts: "Option id_field". */
export function findColumn(columns: SchemaColumn[], name: string, origin: string): SchemaColumn {
  const [column, twin] = columns.filter((candidate) => candidate.name === name);
  if (twin) throw invalid(`${origin}: the data has two columns named ${quote(name)}. Rename one.`);
  if (column) return column;
  const names = columns.map((candidate) => candidate.name);
  throw invalid(
    `${origin}: the data has no column ${quote(name)}. Its columns: ${listOf(names.map(quote))}.` +
      didYouMean(name, names),
  );
}
