/** Payload values from JSON text. `JSON.parse` would round large integers and turn 1.0 into 1. */
import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { MAX_POINT_BYTES } from "../../limits.js";
import { inMiB } from "../../wording.js";
import { BadValue } from "../bad-value.js";
import { LIST, VALUE } from "../tags.js";
import { readUtf8 } from "../utf8.js";
import { writeMember } from "./members.js";
import { type PayloadWriter, tooDeep } from "./writer.js";

export function writeJson(out: PayloadWriter, bytes: Buffer, start: number, end: number): void {
  if (end - start > MAX_POINT_BYTES) {
    throw new BadValue(
      `found more JSON than a point's limit of ${inMiB(MAX_POINT_BYTES)}. Store less in it.`,
    );
  }
  const source = readUtf8(bytes, start, end);
  writeNode(out, parse(source), source);
}

function parse(source: string): Node {
  const errors: ParseError[] = [];
  let root: Node | undefined;
  try {
    root = parseTree(source, errors, { disallowComments: true });
  } catch (error) {
    throw error instanceof RangeError ? tooDeep() : error;
  }
  const [first] = errors;
  if (root && !first) return root;
  const fault = first ? `${printParseErrorCode(first.error)} at character ${first.offset}` : "it is empty";
  throw new BadValue(`found text that is not JSON (${fault}). Mend it, or send it as plain text.`);
}

function writeNode(out: PayloadWriter, node: Node, source: string): void {
  const children = node.children ?? [];
  if (node.type === "object") {
    const object = out.openNested(VALUE.struct);
    const seen = new Set<string>();
    for (const property of children) {
      const [key, value] = property.children as [Node, Node];
      writeMember(out, seen, wellFormed(key.value), () => writeNode(out, value, source));
    }
    out.closeNested(object);
  } else if (node.type === "array") {
    const list = out.openNested(VALUE.list);
    for (const child of children) {
      const item = out.open(LIST.item);
      writeNode(out, child, source);
      out.close(item);
    }
    out.closeNested(list);
  } else {
    writeLeaf(out, node, source);
  }
}

function writeLeaf(out: PayloadWriter, { type, value, offset, length }: Node, source: string): void {
  if (type === "string") out.text(wellFormed(value));
  else if (type === "boolean") out.bool(value);
  else if (type === "null") out.null();
  else {
    const literal = source.slice(offset, offset + length);
    if (/[.e]/i.test(literal) || !Number.isFinite(value)) out.float(value);
    else out.bigInteger(BigInt(literal));
  }
}

function wellFormed(text: string): string {
  if (text.isWellFormed()) return text;
  throw new BadValue("found half of a surrogate pair in JSON, expected Unicode text. Mend the escape.");
}
