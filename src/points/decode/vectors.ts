/** Appends vectors to Arrow arrays. The read's plan must have checked each column's type with `canReadVector`. */
import { type DataType, decoded, type Field } from "../../arrow/types.js";
import type { ArrayBuilder } from "../../arrow/write/builder.js";
import { addFloat, addInteger } from "../../arrow/write/numbers.js";
import { counted } from "../../common/wording.js";
import type { Cursor } from "../../wire/cursor.js";
import type { VectorTarget } from "../mapping.js";
import { vectorShape } from "../vector-shapes.js";
import { TypeMismatch } from "./payload/value.js";
import { type Numbers, readNumbers, toFloats } from "./vector-content.js";

/** Which of a sparse vector's two lists a column holds, if not both. */
export type Part = "indices" | "values";

export function vectorAppender(
  array: ArrayBuilder,
  target: VectorTarget,
  part: Part | undefined,
): (vector: Cursor) => void {
  const append = part ? partAppender(array, part) : wholeAppender(array, target);
  return (vector) => append(readNumbers(vector));
}

function wholeAppender(array: ArrayBuilder, target: VectorTarget): (numbers: Numbers) => void {
  const named = (name: string) => array.children.find(({ field }) => field.name === name) as ArrayBuilder;
  switch (vectorShape(array.field)?.kind) {
    case "json":
      return ({ floats }) => array.addBytes(Buffer.from(JSON.stringify([...toFloats(floats)])));
    case "rows": {
      const rowBytes = "size" in target ? target.size * 4 : Infinity;
      return ({ floats }) => {
        for (let at = 0; at < floats.length; at += rowBytes)
          addFloatList(array.child, floats.subarray(at, at + rowBytes));
        endList(array, floats.length / rowBytes);
      };
    }
    case "index-struct":
      return (numbers) => {
        for (const part of ["indices", "values"] as const) partAppender(named(part), part)(numbers);
        array.endRow();
      };
    case "index-map":
      return ({ floats, indices }) => {
        const [keys, values] = array.child.children as [ArrayBuilder, ArrayBuilder];
        for (const index of indices) addNumber(keys, index);
        addFloats(values, floats);
        for (const _ of indices) array.child.endRow();
        array.endRow();
      };
    case "ml-vector":
      return ({ floats }) => {
        addNumber(named("type"), 1);
        named("size").addNull();
        named("indices").addNull();
        addFloatList(named("values"), floats);
        array.endRow();
      };
    default:
      return ({ floats }) => addFloatList(array, floats);
  }
}

function partAppender(list: ArrayBuilder, part: Part): (numbers: Numbers) => void {
  if (part === "values") return ({ floats }) => addFloatList(list, floats);
  return ({ indices }) => {
    for (const index of indices) addNumber(list.child, index);
    endList(list, indices.length);
  };
}

function addFloatList(list: ArrayBuilder, floats: Buffer): void {
  addFloats(list.child, floats);
  endList(list, floats.length / 4);
}

function endList(list: ArrayBuilder, count: number): void {
  const { type } = list.field;
  if (type.kind === "list" && type.extent.by === "size" && type.extent.size !== count)
    throw new TypeMismatch(`a vector of ${counted(count, "item")}`);
  list.endRow();
}

function addFloats(items: ArrayBuilder, floats: Buffer): void {
  const { type } = items.field;
  if (type.kind === "float" && type.bits === 32) {
    const at = items.addSlots(floats.length / 4);
    items.bytes.set(floats, at);
  } else {
    for (let at = 0; at < floats.length; at += 4) addNumber(items, floats.readFloatLE(at));
  }
}

function addNumber(items: ArrayBuilder, value: number): void {
  const { type } = items.field;
  if (type.kind === "float") addFloat(items, value);
  else if (type.kind === "int" && holds(type, value)) addInteger(items, BigInt(value));
  else throw new TypeMismatch(`${value} in a vector`);
}

function holds({ bits, signed }: Extract<DataType, { kind: "int" }>, value: number): boolean {
  const bound = 2 ** (signed ? bits - 1 : bits);
  return Number.isInteger(value) && value < bound && value >= (signed ? -bound : 0);
}

/** Whether a column of this type can hold the vector, or the given part of it. */
export function canReadVector(field: Field, target: VectorTarget, part: Part | undefined): boolean {
  const shape = vectorShape(field)?.kind;
  const isPlain = (each: Field): boolean => {
    const { type } = each;
    if (decoded(each) !== each || type.kind === "decimal" || type.kind === "null") return false;
    return "item" in type ? isPlain(type.item) : !("fields" in type) || type.fields.every(isPlain);
  };
  const shapes = {
    dense: ["numbers", "json", "ml-vector"],
    multi: ["rows", "numbers"],
    sparse: part ? ["numbers"] : ["index-struct", "index-map"],
  };
  return isPlain(field) && shapes[target.kind].includes(shape ?? "");
}
