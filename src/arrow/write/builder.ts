import { asDataView } from "../bytes.js";
import { childrenOf, type DataType, type Field } from "../types.js";

/**
 * Builds one array row by row. Values are held in one form for all layouts, which `layOut` converts to
 * Arrow's buffers. `truncate` removes a partly written row whose value did not match the type.
 */
export class ArrayBuilder {
  length = 0;
  /** The values, with one byte per boolean. Growing replaces `bytes` and `view`, so do not cache them. */
  bytes = Buffer.allocUnsafeSlow(64);
  view = asDataView(this.bytes);
  used = 0;
  /** The end offset of each row of a string, binary, list or map. For a union, each row's member index. */
  readonly marks: number[] = [];
  readonly nullRows: number[] = [];
  /** A dictionary's only child holds its values. */
  readonly children: ArrayBuilder[];
  readonly #width: number;

  constructor(readonly field: Field) {
    const { type } = field;
    const children = type.kind === "dictionary" || type.kind === "run-end" ? [type.values] : childrenOf(type);
    this.children = children.map((child) => new ArrayBuilder(child));
    this.#width = widthOf(type);
  }

  get child(): ArrayBuilder {
    return this.children[0] as ArrayBuilder;
  }

  /** Adds fixed-width rows, and returns the offset in `bytes` at which to write them. */
  addSlots(count = 1): number {
    this.length += count;
    return this.claim(count * this.#width);
  }

  /** Appends `length` uninitialized bytes, and returns their offset. */
  claim(length: number): number {
    if (this.used + length > this.bytes.length)
      this.reserve(Math.max(this.bytes.length * 2, this.used + length));
    this.used += length;
    return this.used - length;
  }

  /** Grows the capacity to at least this many bytes. */
  reserve(bytes: number): void {
    if (bytes <= this.bytes.length) return;
    const grown = Buffer.allocUnsafeSlow(bytes);
    this.bytes.copy(grown, 0, 0, this.used);
    this.bytes = grown;
    this.view = asDataView(grown);
  }

  addBytes(source: Buffer, start = 0, end = source.length): void {
    const at = this.claim(end - start);
    source.copy(this.bytes, at, start, end);
    this.endRow();
  }

  /** Ends a row, after its bytes have been claimed or its items added to the children. */
  endRow(): void {
    const { kind } = this.field.type;
    if (kind === "list" || kind === "map") this.marks.push(this.child.length);
    else if (kind === "text" || kind === "binary") this.marks.push(this.used);
    this.length++;
  }

  /** Ends a union's row, whose value has been added to this member. */
  endUnionRow(member: number): void {
    const { type } = this.field;
    if (type.kind === "union" && !type.dense) {
      for (const other of this.children) if (other !== this.children[member]) other.#addFiller();
    }
    this.marks.push(member);
    this.length++;
  }

  addNull(): void {
    const { kind } = this.field.type;
    if (kind !== "union" && kind !== "run-end") this.nullRows.push(this.length);
    this.#addBlank();
  }

  truncate(length: number): void {
    const { type } = this.field;
    while ((this.nullRows.at(-1) ?? -1) >= length) this.nullRows.pop();
    this.marks.length = Math.min(this.marks.length, length);
    this.length = length;
    const end = this.marks.at(-1) ?? 0;
    this.used = type.kind === "text" || type.kind === "binary" ? end : length * this.#width;
    // Unreferenced dictionary values are harmless, so they stay.
    if (type.kind === "dictionary") return;
    this.children.forEach((child, member) => {
      if (type.kind === "union" && type.dense)
        child.truncate(this.marks.filter((mark) => mark === member).length);
      else child.truncate(type.kind === "list" || type.kind === "map" ? end : length);
    });
  }

  /** The approximate size in a batch, in bytes. */
  get size(): number {
    return this.children.reduce((sum, child) => sum + child.size, this.used + this.marks.length * 4);
  }

  /** Adds a placeholder row that is never read: under a null parent, or in a sparse union's other members. */
  #addFiller(): void {
    if (this.field.type.kind === "dictionary" || (!this.field.isRequired && this.#width === 0))
      this.addNull();
    else this.#addBlank();
  }

  #addBlank(): void {
    const { type } = this.field;
    const size = "extent" in type && type.extent.by === "size" ? type.extent.size : 0;
    if (type.kind === "union" || type.kind === "run-end") this.child.addNull();
    else if (type.kind === "struct") for (const child of this.children) child.#addFiller();
    else if (type.kind === "list") for (let i = 0; i < size; i++) this.child.#addFiller();

    const at = this.claim(type.kind === "binary" ? size : this.#width);
    this.bytes.fill(0, at, this.used);
    if (type.kind === "union") this.endUnionRow(0);
    else this.endRow();
  }
}

function widthOf(type: DataType): number {
  if (type.kind === "dictionary") return type.index.bits / 8;
  return "bits" in type ? Math.ceil(type.bits / 8) : 0;
}
