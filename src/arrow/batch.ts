/** Opens a batch's body as columns: https://arrow.apache.org/docs/format/Columnar.html */
import { asBuffer, asDataView } from "./bytes.js";
import type { BytesColumn, Column, ListColumn, RowFunction, Spans } from "./column.js";
import { damaged } from "./damaged.js";
import { type Dictionaries, type Dictionary, dictionaryPart } from "./dictionaries.js";
import { type Indirection, throughDictionary, throughRuns, throughUnion } from "./indirect.js";
import type { Batch } from "./message.js";
import { intReader } from "./numbers.js";
import { fixedSpans, offsetSpans, sizedSpans, viewSpans } from "./spans.js";
import type { Extent, Field, IndirectType, ListType } from "./types.js";

/** A writer may omit the dictionary of a column that is all null. */
const NO_DICTIONARY: Dictionary = { buffer: new ArrayBuffer(0), byteEnds: [], rowEnds: [] };

/** The batch must be decompressed. */
export function openBatch(fields: Field[], batch: Batch, dictionaries: Dictionaries): Column[] {
  const cursor = new BatchCursor(batch, dictionaries);
  const columns = fields.map((field) => cursor.column(field));
  if (!cursor.isAtEnd()) throw damaged("a batch has more arrays than its schema");
  if (columns.some(({ length }) => length !== batch.layout.rows)) {
    throw damaged("a column's length differs from its batch's");
  }
  return columns;
}

/** Consumes nodes and buffers in the format's order: depth first, a parent before its children. */
class BatchCursor {
  readonly #body: Buffer;
  #node = 0;
  #buffer = 0;
  #variadic = 0;

  constructor(
    private readonly batch: Batch,
    private readonly dictionaries: Dictionaries,
  ) {
    this.#body = asBuffer(batch.body);
  }

  isAtEnd(): boolean {
    const { nodes, buffers } = this.batch.layout;
    return this.#node === nodes.length && this.#buffer === buffers.length;
  }

  column(field: Field): Column {
    const { type } = field;
    const { length, nullCount } = take(this.batch.layout.nodes, this.#node++);
    const bitmap = this.#hasValidity(field) ? this.#bytes(nullCount > 0 ? length / 8 : 0) : undefined;
    const rows = { field, length, validity: nullCount > 0 ? bitmap : undefined };

    switch (type.kind) {
      case "null":
        return { ...rows, kind: "null" };
      case "text":
      case "binary":
        return { ...rows, kind: type.kind, ...this.#bytesValues(type.extent, length) };
      case "list":
      case "map":
        return { ...rows, kind: type.kind, ...this.#listValues(type, length) };
      case "struct": {
        const children = type.fields.map((child) => this.column(child));
        if (children.some((child) => child.length < length))
          throw damaged("a struct is longer than its field");
        return { ...rows, kind: "struct", children };
      }
      case "dictionary":
      case "run-end":
      case "union":
        return { ...rows, kind: "indirect", ...this.#indirection(type, length) };
      default: {
        const bytes = this.#bytes((length * type.bits) / 8);
        return { ...rows, ...type, bytes, view: asDataView(bytes) };
      }
    }
  }

  #hasValidity({ type }: Field): boolean {
    if (type.kind === "union") return this.batch.layout.unionsHaveValidity;
    return type.kind !== "null" && type.kind !== "run-end";
  }

  #bytesValues(extent: Extent, length: number): Spans & Pick<BytesColumn, "bytes"> {
    if (extent.by === "size") {
      const bytes = this.#bytes(0);
      return { bytes, ...fixedSpans(extent.size, length, bytes.length) };
    }
    if (extent.by === "offsets") {
      const offsetAt = this.#offsets(extent.bits, length);
      const bytes = this.#bytes(0);
      return { bytes, ...offsetSpans(offsetAt, bytes.length) };
    }
    const { buffers, variadicCounts } = this.batch.layout;
    const views = this.#bytes(length * 16);
    const first = this.#buffer;
    this.#buffer += take(variadicCounts, this.#variadic++);
    const viewsOffset = views.byteOffset - this.#body.byteOffset;
    const spans = viewSpans(asDataView(views), viewsOffset, buffers.slice(first, this.#buffer));
    return { bytes: this.#body, ...spans };
  }

  #listValues({ extent, item }: ListType, length: number): Spans & Pick<ListColumn, "items"> {
    if (extent.by === "size") {
      const items = this.column(item);
      return { items, ...fixedSpans(extent.size, length, items.length) };
    }
    if (extent.by === "offsets") {
      const offsetAt = this.#offsets(extent.bits, length);
      const items = this.column(item);
      return { items, ...offsetSpans(offsetAt, items.length) };
    }
    const offsetAt = this.#ints(extent.bits, length);
    const sizeAt = this.#ints(extent.bits, length);
    const items = this.column(item);
    return { items, ...sizedSpans(offsetAt, sizeAt, items.length) };
  }

  #indirection(type: IndirectType, length: number): Indirection {
    switch (type.kind) {
      case "dictionary": {
        const { dictionaries } = this;
        const dictionary = dictionaries.get(type.id) ?? NO_DICTIONARY;
        return throughDictionary(
          this.#ints(type.index.bits, length, type.index.signed),
          dictionary.rowEnds,
          (part) => take(openBatch([type.values], dictionaryPart(dictionary, part), dictionaries), 0),
        );
      }
      case "run-end": {
        const runs = take(this.batch.layout.nodes, this.#node++).length;
        this.#bytes(0); // Run ends have a validity bitmap, but no nulls.
        return throughRuns(this.#ints(type.runEnd.bits, runs), runs, length, this.column(type.values));
      }
      case "union": {
        const typeIdAt = this.#ints(8, length);
        const offsetAt = type.dense ? this.#ints(32, length) : (row: number) => row;
        const members = type.fields.map((member) => this.column(member));
        return throughUnion(typeIdAt, offsetAt, type.typeIds, members);
      }
    }
  }

  /** An array has `length + 1` offsets, but an empty array may have none. */
  #offsets(bits: number, length: number): RowFunction<number> {
    return this.#ints(bits, length === 0 ? 0 : length + 1);
  }

  #ints(bits: number, count: number, signed = true): RowFunction<number> {
    return intReader(asDataView(this.#bytes((count * bits) / 8)), { bits, signed });
  }

  #bytes(atLeast: number): Buffer {
    const { offset, length } = take(this.batch.layout.buffers, this.#buffer++);
    if (length < atLeast)
      throw damaged(`a buffer has ${length} bytes, where ${Math.ceil(atLeast)} are needed`);
    return this.#body.subarray(offset, offset + length);
  }
}

function take<T>(items: readonly T[], index: number): T {
  const item = items[index];
  if (item === undefined) throw damaged("a batch has fewer arrays than its schema");
  return item;
}
