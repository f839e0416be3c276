/** Reads a vector from a string, in the forms that JSON, Postgres, pgvector, Spark and embeddings APIs write. */
import type { BytesColumn } from "../../../arrow/column.js";
import { MAX_POINT_BYTES } from "../../../common/limits.js";
import { quote } from "../../../common/wording.js";
import type { VectorTarget } from "../../mapping.js";
import { describeVector } from "../../vector-names.js";
import { BadValue } from "../bad-value.js";

export type TextVector = (
  | { kind: "dense"; values: number[] }
  | { kind: "sparse"; indices: number[]; values: number[]; size?: number }
  | { kind: "multi"; rows: number[][] }
) & {
  /** The forms that `auto_map` may take for a vector. A Spark ML vector is dense or sparse row by row. */
  form?: "list" | "Spark ML";
};

const EXCEL_CELL_CHARACTERS = 32_767;
/** Bytes of another number type, or of no numbers, nearly always give a largest float32 outside this range. */
const BASE64_MAGNITUDES = { min: 1e-6, max: 1e6 };
const BASE64 = /^[A-Za-z\d+/]+={0,2}$/;

const EXPECTED: Record<VectorTarget["kind"], string> = {
  dense: "a JSON list of numbers",
  multi: "a JSON list of lists of numbers",
  sparse: "a JSON object of indices and values",
};

export function textAt({ bytes, start, end }: BytesColumn, row: number): string {
  return bytes.toString("utf8", start(row), Math.min(end(row), start(row) + MAX_POINT_BYTES));
}

export function parseVector(given: string): TextVector | undefined {
  const text = given.trim();
  if (text.startsWith("[")) return fromJson(parseJson(text));
  if (text.startsWith("(")) return fromSparkText(text);
  if (text.startsWith("{")) return fromJson(parseJson(text)) ?? fromPostgres(text);
  return fromBase64(text.startsWith('"') ? text.slice(1, -1) : text);
}

/** The error for a string that `parseVector` cannot read, or that holds another kind of vector. */
export function unreadableVector(text: string, target: VectorTarget): BadValue {
  const count = (pattern: RegExp) => text.match(pattern)?.length ?? 0;
  if (/^\s*[[{(]+\s*-?\d/.test(text) && count(/[[{(]/g) > count(/[\]})]/g)) {
    const byExcel = text.length === EXCEL_CELL_CHARACTERS ? ", which is all that a cell holds in Excel" : "";
    return new BadValue(
      `the text ends in the middle of a list, after ${text.length} characters${byExcel}. Export the vectors again.`,
    );
  }
  const expected =
    BASE64.test(text) && text.length >= 32 && target.kind === "dense"
      ? "base64 of little-endian float32 numbers"
      : EXPECTED[target.kind];
  return new BadValue(
    `found ${quote(text)}, expected ${expected} for ${describeVector(target)}. ` +
      "Fix it, or map another column to that vector.",
  );
}

export function parseSparseIndex(key: string): number | undefined {
  return /^\d{1,10}$/.test(key) ? Number(key) : undefined;
}

function fromJson(json: unknown): TextVector | undefined {
  if (isNumbers(json)) return { kind: "dense", values: json, form: "list" };
  if (Array.isArray(json)) return json.every(isNumbers) ? { kind: "multi", rows: json } : undefined;
  if (typeof json !== "object" || json === null) return undefined;

  const { type, size, indices, values, ...others } = json as Record<string, unknown>;
  if (!isNumbers(values)) return fromWeights(json);
  if (Object.keys(others).length > 0) return undefined;
  if (type === 1) return { kind: "dense", values, form: "Spark ML" };
  if (type === 0) return sparse(indices, values, size, "Spark ML");
  return type === undefined ? sparse(indices, values, size) : undefined;
}

/** As in `{"17": 0.5}`. */
function fromWeights(weights: object): TextVector | undefined {
  return sparse(Object.keys(weights).map(parseSparseIndex), Object.values(weights), undefined);
}

/** A sparse ML vector that was cast to a string, as in `(5,[0,2],[0.5,2.0])`. */
function fromSparkText(text: string): TextVector | undefined {
  const parts = text.endsWith(")") ? parseJson(`[${text.slice(1, -1)}]`) : undefined;
  return Array.isArray(parts) && parts.length === 3
    ? sparse(parts[1], parts[2], parts[0], "Spark ML")
    : undefined;
}

/** An array, as in `{0.5,2}`, or pgvector's `{1:0.5,3:2}/5`, whose indices count from 1. */
function fromPostgres(text: string): TextVector | undefined {
  const [, entries, size] = /^\{([^{}]*)\}(?:\/(\d{1,10}))?$/.exec(text) ?? [];
  const numbers = entries === undefined ? undefined : parseJson(`[${entries.replaceAll(":", ",")}]`);
  if (!isNumbers(numbers)) return undefined;
  const pairs = (entries as string).split(":").length - 1;
  if (size === undefined) return pairs === 0 ? { kind: "dense", values: numbers } : undefined;
  const indices = numbers.filter((_, at) => at % 2 === 0).map((index) => index - 1);
  const values = numbers.filter((_, at) => at % 2 === 1);
  return pairs === indices.length ? sparse(indices, values, Number(size)) : undefined;
}

function fromBase64(text: string): TextVector | undefined {
  const bytes = text.length % 4 === 0 && BASE64.test(text) ? Buffer.from(text, "base64") : undefined;
  if (!bytes?.length || bytes.length % 4 !== 0) return undefined;
  const values = Array.from({ length: bytes.length / 4 }, (_, index) => bytes.readFloatLE(index * 4));
  const largest = values.reduce((max, value) => Math.max(max, Math.abs(value)), 0);
  const isPlausible = largest === 0 || (largest >= BASE64_MAGNITUDES.min && largest <= BASE64_MAGNITUDES.max);
  return isPlausible ? { kind: "dense", values } : undefined;
}

function sparse(
  indices: unknown,
  values: unknown,
  size: unknown,
  form?: TextVector["form"],
): TextVector | undefined {
  if (!isNumbers(indices) || !isNumbers(values) || indices.length !== values.length) return undefined;
  if (size !== undefined && !Number.isSafeInteger(size)) return undefined;
  const end = (size as number | undefined) ?? Infinity;
  const fits = indices.every((index) => Number.isInteger(index) && index >= 0 && index < end);
  return fits ? { kind: "sparse", indices, values, size: size as number | undefined, form } : undefined;
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function isNumbers(value: unknown): value is number[] {
  return Array.isArray(value) && value.every((item) => typeof item === "number");
}
