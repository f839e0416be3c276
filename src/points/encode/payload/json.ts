/**
 * Writes JSON as payload values while scanning it. `JSON.parse` would round large integers and turn 1.0 into 1,
 * and any parsed tree takes many times the memory of the string.
 */
import { printParseErrorCode, visit } from "jsonc-parser";
import { MAX_POINT_BYTES } from "../../../common/limits.js";
import { inMiB } from "../../../common/wording.js";
import { LIST, MAP_ENTRY, VALUE } from "../../../wire/tags.js";
import { BadValue } from "../bad-value.js";
import { openMember } from "./members.js";
import { readUtf8 } from "./utf8.js";
import type { PayloadWriter } from "./writer.js";

/** An object or list that is still open, and the messages that are open around its current value. */
interface Container {
  start: number;
  /** The keys seen so far. Undefined for a list. */
  keys?: Set<string>;
  entry?: number;
  value?: number;
}

export function writeJson(out: PayloadWriter, bytes: Buffer, start: number, end: number): void {
  if (end - start > MAX_POINT_BYTES) {
    throw new BadValue(
      `found more JSON than a point's limit of ${inMiB(MAX_POINT_BYTES)}. Store less in it.`,
    );
  }
  const source = readUtf8(bytes, start, end);
  const containers: Container[] = [];

  function openValue(): void {
    const parent = containers.at(-1);
    if (parent) parent.value = out.open(parent.keys ? MAP_ENTRY.value : LIST.item);
  }
  function closeValue(): void {
    const parent = containers.at(-1);
    if (parent?.value !== undefined) out.close(parent.value);
    if (parent?.entry !== undefined) out.close(parent.entry);
  }
  function openContainer(tag: number, keys?: Set<string>): void {
    openValue();
    containers.push({ start: out.openNested(tag), keys });
  }
  function closeContainer(): void {
    out.closeNested((containers.pop() as Container).start);
    closeValue();
  }

  visit(
    source,
    {
      onObjectBegin: () => openContainer(VALUE.struct, new Set()),
      onArrayBegin: () => openContainer(VALUE.list),
      onObjectEnd: closeContainer,
      onArrayEnd: closeContainer,
      onObjectProperty(key) {
        const object = containers.at(-1) as Required<Container>;
        object.entry = openMember(out, object.keys, wellFormed(key));
      },
      onLiteralValue(value, offset, length) {
        openValue();
        writeLiteral(out, value, source.slice(offset, offset + length));
        closeValue();
      },
      onError(error, offset) {
        const problem = `${printParseErrorCode(error)} at character ${offset}`;
        throw new BadValue(`found text that is not JSON (${problem}). Fix it, or send it as plain text.`);
      },
    },
    { disallowComments: true },
  );
}

function writeLiteral(out: PayloadWriter, value: string | number | boolean | null, literal: string): void {
  if (value === null) out.null();
  else if (typeof value === "string") out.text(wellFormed(value));
  else if (typeof value === "boolean") out.bool(value);
  else if (/[.e]/i.test(literal) || !Number.isFinite(value)) out.float(value);
  else out.bigInteger(BigInt(literal));
}

function wellFormed(text: string): string {
  if (text.isWellFormed()) return text;
  throw new BadValue("found half of a surrogate pair in JSON, expected Unicode text. Fix the escape.");
}
