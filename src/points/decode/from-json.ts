import { writeJson } from "../payload/json.js";
import { PayloadWriter } from "../payload/writer.js";
import type { Value } from "./value.js";
import { cursorOn } from "./wire.js";

let scratch: PayloadWriter | undefined;

/** Throws a BadValue for what is not JSON, or no payload can hold. */
export function valueFromJson(json: string): Value {
  scratch ??= new PayloadWriter();
  scratch.startPoint(0);
  const text = Buffer.from(json);
  writeJson(scratch, text, 0, text.length);
  return cursorOn(Buffer.from(scratch.bytes.subarray(0, scratch.position)));
}
