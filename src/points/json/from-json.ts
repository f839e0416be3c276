import { cursorOn } from "../../wire/cursor.js";
import type { Value } from "../decode/payload/value.js";
import { writeJson } from "../encode/payload/json.js";
import { PayloadWriter } from "../encode/payload/writer.js";

let scratch: PayloadWriter | undefined;

/** Throws a BadValue if the string is not JSON, or has a value that a payload cannot hold. */
export function valueFromJson(json: string): Value {
  scratch ??= new PayloadWriter();
  scratch.startPoint(0);
  const text = Buffer.from(json);
  writeJson(scratch, text, 0, text.length);
  return cursorOn(Buffer.from(scratch.bytes.subarray(0, scratch.position)));
}
