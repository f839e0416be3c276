/** Which part of a point each column of a read holds. Plain data: it is made once and posted with each task. */
import { decoded, extensionName, type Field } from "../../arrow/types.js";
import { integerValue, textValue } from "../encode/single-point.js";
import { valueFromJson } from "../json/from-json.js";
import type { VectorTarget } from "../mapping.js";
import { NULL, type Value } from "./payload/value.js";
import type { Id, ReadPoint } from "./point.js";
import type { Part } from "./vectors.js";

/** `key` is the payload key that the column accounts for. An id, vector or shard key may be stored there too. */
export type Source = Origin & { key?: string };

type Origin =
  /** `wraps` takes 2^64 from the upper half of the numbers, as it was added to negative ones. */
  | { from: "id"; wraps?: boolean }
  | { from: "shard_key" | "score" }
  /** `isDeclared` says that the user chose its type, in a schema of their own. */
  | { from: "payload"; key: string; isDeclared?: boolean }
  | { from: "constant"; json: string }
  | { from: "vector"; name: string; part?: Part }
  /** The payload of a point that the other columns do not do justice to. */
  | { from: "corrupt" }
  /** Only those of its keys: see rest.ts. */
  | { from: "rest"; isWhole: boolean };

export interface Decoding {
  columns: ReadColumn[];
  parseMode: "permissive" | "dropmalformed" | "failfast";
  /** What a payload key without a column is: none of the read's business, worth a warning, or a fault too. */
  unknownKeys: "ignored" | "noted" | "faults";
}

export interface ReadColumn {
  field: Field;
  source: Source;
  /** For a vector. */
  target?: VectorTarget;
}

/** Any source but a vector, in the form of a payload value, so that one set of rules decides what fits. */
export function valueReader({ field, source }: ReadColumn): (point: ReadPoint) => Value {
  switch (source.from) {
    case "payload":
      return ({ payload }) => payload.get(source.key) ?? NULL;
    case "constant": {
      const value = valueFromJson(source.json);
      return () => value;
    }
    case "id":
      return ({ id }) =>
        identifier(source.wraps && typeof id === "bigint" ? BigInt.asIntN(64, id) : id, field);
    case "shard_key":
      return ({ key }) => (key === undefined ? NULL : identifier(key, field));
    case "score":
      return ({ score }) => (Number.isFinite(score) ? valueFromJson(score.toExponential()) : NULL);
    default:
      return () => NULL;
  }
}

function identifier(id: Id, field: Field): Value {
  const { type } = decoded(field);
  const isBytes = type.kind === "binary" && extensionName(decoded(field)) !== "arrow.uuid";
  if (typeof id === "string")
    return textValue(isBytes ? Buffer.from(id.replaceAll("-", ""), "hex").toString("base64") : id);
  const isNumber = type.kind === "int" || extensionName(field) === "arrow.json";
  return isNumber ? integerValue(id) : textValue(String(id));
}
