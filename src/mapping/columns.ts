import { decoded, type Field } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import { didYouMean, listOf, quote } from "../common/wording.js";

export interface SchemaColumn extends Field {
  index: number;
}

export function schemaColumns(fields: Field[]): SchemaColumn[] {
  return fields.map((field, index) => ({ ...field, index }));
}

export function isString(field: Field): boolean {
  return decoded(field).type.kind === "text";
}

/** `origin` names what needs the column, and starts the error message: "Option id_field". */
export function findColumn(columns: SchemaColumn[], name: string, origin: string): SchemaColumn {
  const [column, duplicate] = columns.filter((candidate) => candidate.name === name);
  if (duplicate) throw invalid(`${origin}: the data has two columns named ${quote(name)}. Rename one.`);
  if (column) return column;
  const names = columns.map((candidate) => candidate.name);
  throw invalid(
    `${origin}: the data has no column ${quote(name)}. Its columns: ${listOf(names.map(quote))}.` +
      didYouMean(name, names),
    { column: name },
  );
}
