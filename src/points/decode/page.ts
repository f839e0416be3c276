/** One reply of Qdrant's as record batches. */
import { asBuffer } from "../../arrow/bytes.js";
import { describeType } from "../../arrow/types.js";
import { ArrayBuilder } from "../../arrow/write/builder.js";
import { layOut } from "../../arrow/write/lay-out.js";
import type { IpcMessage } from "../../arrow/write/message.js";
import { invalid } from "../../errors.js";
import { MiB } from "../../limits.js";
import { quote } from "../../wording.js";
import { REPLY } from "../tags.js";
import { appender, type OnStray } from "./append.js";
import { type ReadColumn, valueReader } from "./columns.js";
import { type Condition, compileCondition } from "./condition.js";
import { compareIds, type Id, type ReadPoint, type ReplyKind, readPoint } from "./point.js";
import { byKey, Misfit, objectJson } from "./value.js";
import { vectorAppender } from "./vectors.js";
import { Cursor } from "./wire.js";

/** Within the 4 MiB that gRPC's clients take by default, unless a single row is larger. */
const BATCH_BYTES = 2 * MiB;
const MAX_NOTED_KEYS = 20;

export interface Decoding {
  columns: ReadColumn[];
  condition: Condition;
  parseMode: "permissive" | "dropmalformed" | "failfast";
  /** What a payload key without a column is: none of the read's business, worth a warning, or a fault too. */
  strays: "ignored" | "noted" | "faults";
}

export interface PageRequest extends Decoding {
  reply: Uint8Array;
  kind: ReplyKind;
  /** The first id that belongs to the next partition. */
  before: Id | undefined;
  maxRows: number;
}

export interface Notes {
  /** Points with a value that did not fit, and the first of those values. */
  misfits: number;
  firstMisfit: string | undefined;
  strayKeys: string[];
}

export interface Page extends Notes {
  messages: IpcMessage[];
  rows: number;
  /** In the reply, whether they became rows or not. */
  points: number;
}

export function decodePage(request: PageRequest): Page {
  const { reply, kind, before, maxRows, parseMode } = request;
  const page: Page = { messages: [], rows: 0, points: 0, misfits: 0, firstMisfit: undefined, strayKeys: [] };
  const passes = compileCondition(request.condition, nullChecker);
  let batch = new BatchBuilder(request);

  for (const field = new Cursor(asBuffer(reply), 0, reply.length); field.next() && page.rows < maxRows; ) {
    if (field.tag !== REPLY[kind].point) continue;
    const point = readPoint(field, kind);
    if (before !== undefined && compareIds(point.id, before) >= 0) break;
    page.points++;
    if (!passes(point)) continue;

    const { misfit, strayKeys, isKept } = batch.add(point);
    const stray = request.strays === "faults" ? strayKeys[0] : undefined;
    if (parseMode === "failfast" && (misfit ?? stray) !== undefined) {
      const fault = misfit ?? `Point ${point.id} has the key ${quote(String(stray))}, which the schema lacks`;
      throw invalid(`${fault}. Give a schema that fits it, or set parse_mode=permissive.`);
    }
    if (misfit) page.misfits++;
    page.firstMisfit ??= misfit;
    if (strayKeys.length > 0)
      page.strayKeys = [...new Set([...page.strayKeys, ...strayKeys])].slice(0, MAX_NOTED_KEYS);
    if (isKept) page.rows++;
    if (batch.size < BATCH_BYTES) continue;
    page.messages.push(...batch.finish());
    batch = new BatchBuilder(request);
  }
  if (batch.rows > 0) page.messages.push(...batch.finish());
  return page;
}

class BatchBuilder {
  rows = 0;
  readonly #columns: { column: ReadColumn; array: ArrayBuilder; add(point: ReadPoint): void }[];
  readonly #keys: Set<string>;
  #strayKeys: string[] = [];

  constructor(private readonly decoding: Decoding) {
    this.#columns = decoding.columns.map((column) => {
      const array = new ArrayBuilder(column.field);
      return {
        column,
        array,
        add: adder(column, array, (path) => this.#strayKeys.push(`${column.field.name}.${path}`)),
      };
    });
    this.#keys = new Set(
      decoding.columns.flatMap(({ source }) => (source.from === "payload" ? [source.key] : [])),
    );
    // An id, a vector or a shard key may have been stored in the payload too.
    for (const { field, source } of decoding.columns)
      if (source.from !== "payload") this.#keys.add(field.name);
  }

  get size(): number {
    return this.#columns.reduce((sum, { array }) => sum + array.size, 0);
  }

  add(point: ReadPoint): { misfit: string | undefined; strayKeys: string[]; isKept: boolean } {
    const { strays, parseMode } = this.decoding;
    let misfit: string | undefined;
    this.#strayKeys = [];
    for (const { column, array, add } of this.#columns) {
      if (column.source.from === "corrupt") continue;
      try {
        add(point);
      } catch (thrown) {
        if (!(thrown instanceof Misfit)) throw thrown;
        const { field } = column;
        const fault = `Point ${point.id}, column ${quote(field.name)}: found ${thrown}, expected ${describeType(field)}`;
        if (field.isRequired && parseMode === "permissive")
          throw invalid(`${fault}. Give a schema that fits it.`);
        misfit ??= fault;
        array.truncate(this.rows);
        array.addNull();
      }
    }
    if (strays !== "ignored")
      for (const key of point.payload.keys()) if (!this.#keys.has(key)) this.#strayKeys.push(key);

    const isKept = misfit === undefined || parseMode === "permissive";
    const isCorrupt = misfit !== undefined || (strays !== "ignored" && this.#strayKeys.length > 0);
    for (const { column, array } of this.#columns) {
      if (!isKept) array.truncate(this.rows);
      else if (column.source.from !== "corrupt") continue;
      else if (isCorrupt) array.addBytes(Buffer.from(objectJson([...point.payload].sort(byKey))));
      else array.addNull();
    }
    if (isKept) this.rows++;
    return { misfit, strayKeys: this.#strayKeys, isKept };
  }

  finish(): IpcMessage[] {
    return layOut(
      this.#columns.map(({ array }) => array),
      this.rows,
    );
  }
}

function adder(column: ReadColumn, array: ArrayBuilder, onStray: OnStray): (point: ReadPoint) => void {
  const { source, target } = column;
  if (source.from === "vector" && target) {
    const append = vectorAppender(array, target, source.part);
    return ({ vectors }) => {
      const vector = vectors.get(source.name);
      if (vector) append(vector);
      else array.addNull();
    };
  }
  const [valueAt, append] = [valueReader(column), appender(array, onStray)];
  return (point) => append(valueAt(point));
}

/** By reading the value, since one that does not fit is null too. */
function nullChecker(column: ReadColumn): (point: ReadPoint) => boolean {
  const array = new ArrayBuilder({ ...column.field, isRequired: false });
  const add = adder(column, array, () => {});
  const isNullRow = (each: ArrayBuilder): boolean =>
    ["union", "run-end"].includes(each.field.type.kind)
      ? isNullRow(each.children[each.marks[0] ?? 0] as ArrayBuilder)
      : each.nullRows.length > 0;
  return (point) => {
    array.truncate(0);
    try {
      add(point);
      return isNullRow(array);
    } catch (thrown) {
      if (thrown instanceof Misfit) return true;
      throw thrown;
    }
  };
}
