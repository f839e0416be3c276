import { decoded, extensionName, type Field } from "../../../arrow/types.js";
import { MAX_PAYLOAD_DEPTH } from "../../../common/limits.js";
import { quote } from "../../../common/wording.js";
import { isVariant } from "./variant.js";

/** Returns why a payload cannot hold values of this type, or undefined if it can. */
export function whyNotStorable(field: Field, depth = 0): string | undefined {
  if (depth > MAX_PAYLOAD_DEPTH) return `is nested more than ${MAX_PAYLOAD_DEPTH} levels deep, the limit`;
  const values = decoded(field);
  const { type } = values;
  const firstProblem = (fields: Field[], below: number) =>
    fields.map((child) => whyNotStorable(child, below)).find(Boolean);

  switch (type.kind) {
    case "list":
      return whyNotStorable(type.item, depth + 1);
    case "map":
      return type.item.type.kind === "struct" ? firstProblem(type.item.type.fields, depth + 1) : undefined;
    case "union":
      return firstProblem(type.fields, depth);
    case "struct": {
      if (isVariant(values)) return undefined;
      if (extensionName(values) === "arrow.parquet.variant")
        return "is a shredded variant, which is not read";
      const repeated = repeatedName(type.fields);
      if (repeated !== undefined)
        return `has two fields named ${quote(repeated)}, which no JSON object can hold`;
      return firstProblem(type.fields, depth + 1);
    }
    default:
      return undefined;
  }
}

export function repeatedName(fields: Field[]): string | undefined {
  const seen = new Set<string>();
  return fields.find(({ name }) => seen.size === seen.add(name).size)?.name;
}
