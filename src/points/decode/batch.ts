import { plainField } from "../../arrow/fields.js";
import { describeType } from "../../arrow/types.js";
import { ArrayBuilder } from "../../arrow/write/builder.js";
import { layOut } from "../../arrow/write/lay-out.js";
import type { IpcMessage } from "../../arrow/write/message.js";
import { invalid } from "../../common/errors.js";
import { quote } from "../../common/wording.js";
import { type Decoding, type ReadColumn, valueReader } from "./columns.js";
import { appender, BatchIsFull, type OnUnknownKey } from "./payload/append.js";
import { addOverflow } from "./payload/overflow.js";
import { byKey, objectJson, TypeMismatch } from "./payload/value.js";
import type { ReadPoint } from "./point.js";
import { vectorAppender } from "./vectors.js";

interface Outcome {
  mismatch: string | undefined;
  unknownKeyNames: string[];
  isKept: boolean;
}

/** Collects points into the columns of one record batch. */
export class BatchBuilder {
  readonly points: ReadPoint[] = [];
  readonly #columns: { column: ReadColumn; array: ArrayBuilder; add(point: ReadPoint): void }[];
  readonly #keys: Set<string>;
  #unknownKeyNames: string[] = [];

  /** `replyBytes` is the encoded size of the points. Most of it is usually vectors, so it sizes their buffers. */
  constructor(
    private readonly decoding: Decoding,
    replyBytes: number,
  ) {
    this.#columns = decoding.columns.map((column) => {
      const array = new ArrayBuilder(column.field);
      const onUnknownKey = (path: string) => this.#unknownKeyNames.push(`${column.field.name}.${path}`);
      return { column, array, add: adder(column, array, onUnknownKey) };
    });
    const vectors = this.#columns.filter(({ column }) => column.target && column.target.kind !== "sparse");
    for (const { array } of vectors) innermost(array).reserve(Math.floor(replyBytes / vectors.length));
    this.#keys = new Set(decoding.columns.flatMap(({ source }) => source.key ?? []));
  }

  get size(): number {
    return this.#columns.reduce((sum, { array }) => sum + array.size, 0);
  }

  /** Returns undefined if the batch is full, in which case the point must go into a new one. */
  add(point: ReadPoint): Outcome | undefined {
    const { unknownKeys, parseMode } = this.decoding;
    const rows = this.points.length;
    let mismatch: string | undefined;
    this.#unknownKeyNames = [];
    for (const { column, array, add } of this.#columns) {
      if (column.source.from === "corrupt" || column.source.from === "rest") continue;
      try {
        add(point);
      } catch (thrown) {
        if (thrown instanceof BatchIsFull && rows > 0) return this.#rollBack();
        if (!(thrown instanceof TypeMismatch)) throw thrown;
        const problem = describeMismatch(point, column, thrown);
        if (column.field.isRequired && parseMode === "permissive")
          throw invalid(`${problem}. Give a schema that fits it.`);
        mismatch ??= problem;
        array.truncate(rows);
        array.addNull();
      }
    }
    if (unknownKeys !== "ignored")
      for (const key of point.payload.keys()) if (!this.#keys.has(key)) this.#unknownKeyNames.push(key);

    const isKept = mismatch === undefined || parseMode === "permissive";
    if (isKept) this.#keep(point, mismatch !== undefined || this.#unknownKeyNames.length > 0);
    else this.#rollBack();
    return { mismatch, unknownKeyNames: this.#unknownKeyNames, isKept };
  }

  finish(): IpcMessage[] {
    const arrays = this.#columns.map(({ array }) => array);
    for (const { column, array } of this.#columns) {
      if (column.source.from === "rest")
        addOverflow(array, this.points, this.#columns, column.source.isWhole);
    }
    return layOut(arrays, this.points.length);
  }

  #keep(point: ReadPoint, isCorrupt: boolean): void {
    for (const { column, array } of this.#columns) {
      if (column.source.from !== "corrupt") continue;
      if (isCorrupt) array.addBytes(Buffer.from(objectJson([...point.payload].sort(byKey))));
      else array.addNull();
    }
    this.points.push(point);
  }

  #rollBack(): undefined {
    for (const { column, array } of this.#columns)
      if (column.source.from !== "rest") array.truncate(this.points.length);
  }
}

function innermost(array: ArrayBuilder): ArrayBuilder {
  const last = array.children.at(-1);
  return last ? innermost(last) : array;
}

export function describeMismatch({ id }: ReadPoint, { field }: ReadColumn, mismatch: TypeMismatch): string {
  return `Point ${id}, column ${quote(field.name)}: found ${mismatch}, expected ${describeType(field)}`;
}

/** Tests for null by decoding the value, so it throws a TypeMismatch if the value does not fit. */
export function nullChecker(column: ReadColumn): (point: ReadPoint) => boolean {
  const array = new ArrayBuilder({ ...plainField(column.field), isRequired: false });
  const add = adder(column, array, () => {});
  const isNullRow = (each: ArrayBuilder): boolean =>
    each.field.type.kind === "union"
      ? isNullRow(each.children[each.marks[0] ?? 0] as ArrayBuilder)
      : each.nullRows.length > 0;
  return (point) => {
    array.truncate(0);
    add(point);
    return isNullRow(array);
  };
}

function adder(
  column: ReadColumn,
  array: ArrayBuilder,
  onUnknownKey: OnUnknownKey,
): (point: ReadPoint) => void {
  const { source, target } = column;
  if (source.from === "vector" && target) {
    const append = vectorAppender(array, target, source.part);
    return ({ vectors }) => {
      const vector = vectors.get(source.name);
      if (vector) append(vector);
      else array.addNull();
    };
  }
  const [valueAt, append] = [valueReader(column), appender(array, onUnknownKey)];
  return (point) => append(valueAt(point));
}
