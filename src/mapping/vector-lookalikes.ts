/** Detects vectors in columns whose type does not show it: strings, bytes, integers or objects. */
import { decoded, describeType, type Field, isJsonField } from "../arrow/types.js";
import { formatPath } from "../common/path.js";
import { quote } from "../common/wording.js";
import { parseVector, type TextVector } from "../points/encode/vectors/text.js";
import type { VectorTarget } from "../points/mapping.js";
import { vectorShape } from "../points/vector-shapes.js";
import { roleOf } from "../schema/roles.js";
import { targetNamedLike } from "../schema/targets.js";
import { isString } from "./columns.js";
import { isKnownAsPayload, type MappingHints } from "./hints.js";
import { isVectorName, type NestedVector, nestedVectors } from "./nested-vectors.js";

/** Two numbers in a row as Python, NumPy or a database prints them, an object of lists, or base64. */
const PRINTED_VECTOR = /^[\s\w([{":]{0,80}?-?\d[\d.e+-]{0,30}[\s,]+-?\d|^[A-Za-z\d+/]{32}/;
const BYTES_PER_NUMBER = [2, 4, 8];

interface Lookalike {
  /** What the column is, and what would make it a vector. Completes "column x …". */
  explanation: string;
  /** False if it may well be something else, such as a list of tags or a location. */
  isLikely: boolean;
}

export function isNamedLikeVector({ name }: Field): boolean {
  return isVectorName(name);
}

/** Whether it is a string column named like a vector. Only its values can show if it holds one. */
export function mayHoldVectorsAsText(field: Field): boolean {
  return isString(field) && isNamedLikeVector(field) && roleOf(field)?.role !== "payload";
}

/** Whether it holds Spark's JSON of ML vectors, or has a name like `embedding` and holds JSON lists of numbers. */
export function holdsVectorsAsText(field: Field, hints: MappingHints): boolean {
  const forms = firstVectors(field, hints).map(({ form }) => form);
  const isMlVector = forms.includes("Spark ML") && !isKnownAsPayload(field, hints);
  return isMlVector || (mayHoldVectorsAsText(field) && forms.includes("list"));
}

/** Explains why an unused column looks like a vector, if it does. `targets` is empty for a new collection. */
export function asLookalike(
  field: Field,
  targets: VectorTarget[],
  hints: MappingHints,
): Lookalike | undefined {
  const { type } = decoded(field);
  const isNamed = isNamedLikeVector(field);
  const values = hints.firstValues?.get(field.name) ?? [];
  const sizes = sizesOf(targets);
  const likely = (explanation: string) => ({ explanation, isLikely: true });
  const convert = "Convert it to a list of floats, or name it in payload_fields if it is not a vector.";

  const vectors = firstVectors(field, hints);
  const nested = asNestedLookalike(
    field,
    type.kind === "text" && vectors.length === 0 ? values : [],
    targets,
  );
  if (nested) return nested;

  switch (type.kind) {
    case "text": {
      const found = vectors.find((vector) => isNamed || isEmbeddingByItsNumbers(vector, sizes));
      if (found) {
        const form = found.form === "list" ? "JSON lists of numbers" : "vectors as text";
        return likely(`holds ${form}. To use it, set embedding_field or vectors:<name>.`);
      }
      const isPrinted = (value: Buffer) => PRINTED_VECTOR.test(value.toString("utf8", 0, 200));
      if (!isNamed || !values.some(isPrinted)) return undefined;
      return likely(`is text, but not the JSON lists of numbers that embedding_field needs. ${convert}`);
    }
    case "binary": {
      const fits = ({ length }: Buffer) => BYTES_PER_NUMBER.some((bytes) => sizes.includes(length / bytes));
      const isVector = isNamed || (values.length > 0 && values.every(fits));
      return isVector ? likely(`is binary, which embedding_field cannot take. ${convert}`) : undefined;
    }
    case "struct":
    case "map":
      if (!vectorShape(field)) return undefined;
      return { explanation: "may hold sparse vectors. To use it, set vectors:<name>.", isLikely: isNamed };
    case "list":
      if (!vectorShape(field)) return isNamed ? likely(`is ${describeType(field)}. ${convert}`) : undefined;
      return {
        explanation: `is ${describeType(field)}, and auto_map takes only floats. To use it, set embedding_field or vectors:<name>.`,
        isLikely: isNamed,
      };
    default:
      return undefined;
  }
}

/** `jsonValues` are the column's first strings. */
function asNestedLookalike(
  field: Field,
  jsonValues: Buffer[],
  targets: VectorTarget[],
): Lookalike | undefined {
  const isLikely = ({ steps, size }: NestedVector) =>
    sizesOf(targets).includes(size ?? -1) ||
    isNamedLikeVector(field) ||
    steps.some((step) => isVectorName(step) || targetNamedLike(targets, String(step)));
  const longestFirst = nestedVectors(field, jsonValues).sort((a, b) => (b.size ?? 0) - (a.size ?? 0));
  const nested = longestFirst.find(isLikely) ?? longestFirst[0];
  if (!nested) return undefined;
  const path = quote(formatPath(field.name, nested.steps));
  const asJson = isString(field) && !isJsonField(field) ? ", and name the column in json_fields" : "";
  return {
    explanation: `has what looks like one at ${path}. To use it, set embedding_field or vectors:<name> to that path${asJson}.`,
    isLikely: isLikely(nested),
  };
}

/** For a column whose name says nothing. Whole numbers may be tags, and any word may be base64. */
function isEmbeddingByItsNumbers(vector: TextVector, sizes: number[]): boolean {
  if (vector.kind === "sparse") return vector.size !== undefined;
  if (vector.kind === "multi" || vector.form !== "list") return false;
  return (
    !vector.values.every(Number.isInteger) && (sizes.length === 0 || sizes.includes(vector.values.length))
  );
}

function sizesOf(targets: VectorTarget[]): number[] {
  return targets.flatMap((target) => ("size" in target ? [target.size] : []));
}

function firstVectors({ name }: Field, { firstValues }: MappingHints): TextVector[] {
  const vectors = (firstValues?.get(name) ?? []).flatMap((value) => parseVector(value.toString()) ?? []);
  return vectors.filter((vector) => (vector.kind === "multi" ? vector.rows : vector.values).length > 0);
}
