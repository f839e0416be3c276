/** Detects vectors in columns whose type does not show it: strings, bytes, integers or objects. */
import { childrenOf, decoded, describeType, type Field } from "../arrow/types.js";
import { parseNumberList } from "../points/encode/vectors/dense.js";
import type { VectorTarget } from "../points/mapping.js";
import { isEmbedding, vectorShape } from "../points/vector-shapes.js";
import { roleOf } from "../schema/roles.js";
import { targetNamedLike } from "../schema/targets.js";
import { isString } from "./columns.js";
import type { MappingHints } from "./hints.js";

const VECTOR_NAME = /(^|[\W_])(vectors?|embeddings?|vec|emb)$/i;
/** Two numbers in a row as Python, NumPy or a database prints them, an object of lists, or base64. */
const PRINTED_VECTOR = /^[\s\w([{":]{0,80}?-?\d[\d.e+-]{0,30}[\s,]+-?\d|^[A-Za-z\d+/]{32}/;
const BYTES_PER_NUMBER = [2, 4, 8];

interface Lookalike {
  /** What the column is, and what would make it a vector. Completes "column x …". */
  explanation: string;
  /** False for a list of integers that is not named like a vector, since it may hold tags. */
  isLikely: boolean;
}

export function isNamedLikeVector({ name }: Field): boolean {
  return VECTOR_NAME.test(name);
}

/** Whether it is a string column named like a vector. Only its values can show if it holds one. */
export function mayHoldVectorsAsText(field: Field): boolean {
  return isString(field) && isNamedLikeVector(field) && roleOf(field)?.role !== "payload";
}

/** Whether a column with a name like `embedding` holds JSON lists of numbers, as in a CSV file. */
export function holdsVectorsAsText(field: Field, hints: MappingHints): boolean {
  return mayHoldVectorsAsText(field) && firstNumberLists(field, hints).length > 0;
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
  const sizes = targets.flatMap((target) => ("size" in target ? [target.size] : []));
  const likely = (explanation: string) => ({ explanation, isLikely: true });
  const convert = "Convert it to a list of floats, or name it in payload_fields if it is not a vector.";

  switch (type.kind) {
    case "text": {
      const fits = (list: number[]) =>
        !list.every(Number.isInteger) && (sizes.length === 0 || sizes.includes(list.length));
      if (firstNumberLists(field, hints).some((list) => isNamed || fits(list)))
        return likely("holds JSON lists of numbers. To use it, set embedding_field or vectors:<name>.");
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
    case "map": {
      const members = childrenOf(type.kind === "map" ? type.item.type : type);
      const isVector = (member: Field) =>
        isNamed
          ? vectorShape(member)?.kind !== "json" && vectorShape(member) !== undefined
          : isEmbedding(member, targets) && targetNamedLike(targets, member.name) !== undefined;
      if (!members.some(isVector)) return undefined;
      return likely(
        "holds objects with lists of numbers. Give each vector a column of its own, and name it in " +
          "embedding_field or vectors:<name>.",
      );
    }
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

function firstNumberLists({ name }: Field, { firstValues }: MappingHints): number[][] {
  const lists = (firstValues?.get(name) ?? []).map((value) => parseNumberList(value.toString()) ?? []);
  return lists.filter(({ length }) => length > 0);
}
