/** Appends payload values to Arrow arrays of any type, the reverse of encode/payload/value.ts. */
import { extensionName, type IndirectType, type ListType } from "../../../arrow/types.js";
import type { ArrayBuilder } from "../../../arrow/write/builder.js";
import { addFloat, addInteger } from "../../../arrow/write/numbers.js";
import { parseDuration } from "../../../common/parse-exact.js";
import { VALUE } from "../../../wire/tags.js";
import { BadValue } from "../../encode/bad-value.js";
import { isVariant } from "../../encode/payload/variant.js";
import { valueFromJson } from "../../json/from-json.js";
import { expect, scalarReader } from "./scalars.js";
import { isNull, itemsOf, membersOf, NULL, TypeMismatch, toJson, type Value } from "./value.js";
import { encodeVariant } from "./variant.js";

/** Adds one row, or throws a TypeMismatch, after which the caller must truncate the array. */
type Append = (value: Value) => void;

/** Called with the path of each key that an object has and its struct type lacks. */
export type OnUnknownKey = (path: string) => void;

/** Thrown when a dictionary's index type, or a run-end type, cannot count any further. */
export class BatchIsFull extends TypeMismatch {}

export function appender(array: ArrayBuilder, onUnknownKey: OnUnknownKey): Append {
  const append = valueAppender(array, onUnknownKey);
  return (value) => {
    if (!isNull(value)) append(value);
    else if (array.field.isRequired) throw new TypeMismatch(value);
    else array.addNull();
  };
}

function valueAppender(array: ArrayBuilder, onUnknownKey: OnUnknownKey): Append {
  const { field } = array;
  const { type } = field;
  if (extensionName(field) === "arrow.json" && type.kind === "text")
    return (value) => array.addBytes(Buffer.from(toJson(value)));
  if (isVariant(field)) return variantAppender(array);
  switch (type.kind) {
    case "text":
      return (value) => array.addBytes(expect(value, VALUE.text).bytes, value.start, value.end);
    case "list":
      return listAppender(array, type, onUnknownKey);
    case "map":
      return mapAppender(array, onUnknownKey);
    case "struct":
      return structAppender(array, onUnknownKey);
    case "interval":
      return intervalAppender(array, type.bits);
    case "dictionary":
    case "run-end":
    case "union":
      return indirectAppender(array, type, onUnknownKey);
    default: {
      const read = scalarReader(field) ?? ((value: Value) => expect(value, VALUE.null).signed());
      return (value) => {
        const scalar = read(value);
        if (typeof scalar === "bigint") addInteger(array, scalar);
        else if (typeof scalar === "number") addFloat(array, scalar);
        else array.addBytes(scalar);
      };
    }
  }
}

function listAppender(array: ArrayBuilder, { extent }: ListType, onUnknownKey: OnUnknownKey): Append {
  const appendItem = appender(array.child, onUnknownKey);
  return (value) => {
    const items = itemsOf(expect(value, VALUE.list));
    if (extent.by === "size" && items.length !== extent.size) throw new TypeMismatch(value);
    for (const item of items) appendItem(item);
    array.endRow();
  };
}

function structAppender(array: ArrayBuilder, onUnknownKey: OnUnknownKey): Append {
  const appenders = array.children.map((child) => {
    const { name } = child.field;
    return [name, appender(child, (path) => onUnknownKey(`${name}.${path}`))] as const;
  });
  return (value) => {
    const members = new Map(membersOf(expect(value, VALUE.struct)));
    for (const [name, append] of appenders) {
      append(members.get(name) ?? NULL);
      members.delete(name);
    }
    for (const key of members.keys()) onUnknownKey(key);
    array.endRow();
  };
}

function mapAppender(array: ArrayBuilder, onUnknownKey: OnUnknownKey): Append {
  const entries = array.child;
  const [keys, values] = entries.children as [ArrayBuilder, ArrayBuilder];
  const [appendKey, appendValue] = [appender(keys, onUnknownKey), appender(values, onUnknownKey)];

  // A load stores a map key as itself if its value is a string, and otherwise as its JSON.
  function addKey(key: string): void {
    if (fits(keys, () => appendKey(valueFromJson(JSON.stringify(key))))) return;
    if (!fits(keys, () => appendKey(valueFromJson(key))))
      throw new TypeMismatch(`the key ${JSON.stringify(key)}`);
  }
  const isText = keys.field.type.kind === "text" && !extensionName(keys.field);
  return (value) => {
    for (const [key, member] of membersOf(expect(value, VALUE.struct))) {
      if (isText) keys.addBytes(Buffer.from(key));
      else addKey(key);
      appendValue(member);
      entries.endRow();
    }
    array.endRow();
  };
}

function indirectAppender(array: ArrayBuilder, type: IndirectType, onUnknownKey: OnUnknownKey): Append {
  // A union member that would drop a key cannot be the one that the value came from.
  const refuse: OnUnknownKey = (path) => {
    throw new TypeMismatch(`the key ${JSON.stringify(path)}`);
  };
  const appenders = array.children.map((child) =>
    appender(child, type.kind === "union" ? refuse : onUnknownKey),
  );
  const append = appenders[0] as Append;
  if (type.kind === "union") {
    // The payload does not record the union member, so the first one that can hold the value is used.
    return (value) => {
      const member = array.children.findIndex((child, index) => fits(child, () => appenders[index]?.(value)));
      if (member < 0) throw new TypeMismatch(value);
      array.endUnionRow(member);
    };
  }
  const { bits, signed } = type.kind === "run-end" ? type.runEnd : type.index;
  const capacity = 2 ** (signed ? bits - 1 : bits);
  const tooMany = () => new BatchIsFull(`more values in one batch than ${bits} bits can count`);
  if (type.kind === "run-end") {
    return (value) => {
      if (array.length + 1 >= capacity) throw tooMany();
      append(value);
      array.endRow();
    };
  }
  const indices = new Map<string, bigint>();
  return (value) => {
    const json = toJson(value);
    if (!indices.has(json)) {
      if (indices.size >= capacity) throw tooMany();
      if (!fits(array.child, () => append(value))) throw new TypeMismatch(value);
      indices.set(json, BigInt(indices.size));
    }
    addInteger(array, indices.get(json) as bigint);
  };
}

function intervalAppender(array: ArrayBuilder, bits: number): Append {
  return (value) => {
    const span = parseDuration(expect(value, VALUE.text).text(), bits === 64 ? 3 : 9);
    if (!span?.ticks.isExact) throw new TypeMismatch(value);
    const { months, days, ticks } = span;
    // Months; or days and milliseconds; or months, days and nanoseconds.
    const widths = bits === 32 ? [32, 0, 0] : bits === 64 ? [0, 32, 32] : [32, 32, 64];
    let packed = 0n;
    for (const [index, amount] of [...[months, days, ticks.floor].entries()].reverse()) {
      const width = widths[index] as number;
      if (BigInt.asIntN(width, amount) !== amount) throw new TypeMismatch(value);
      packed = (packed << BigInt(width)) | BigInt.asUintN(width, amount);
    }
    addInteger(array, packed);
  };
}

function variantAppender(array: ArrayBuilder): Append {
  return (value) => {
    const parts = encodeVariant(value);
    for (const child of array.children)
      child.addBytes(child.field.name === "value" ? parts.value : parts.metadata);
    array.endRow();
  };
}

/** Runs `attempt`, and rolls the array back if the value does not fit. */
function fits(array: ArrayBuilder, attempt: () => void): boolean {
  const { length } = array;
  try {
    attempt();
    return true;
  } catch (thrown) {
    if (thrown instanceof BatchIsFull || !(thrown instanceof TypeMismatch || thrown instanceof BadValue))
      throw thrown;
    array.truncate(length);
    return false;
  }
}
