import { quote } from "../../wording.js";
import { BadValue } from "../bad-value.js";
import { MAP_ENTRY, STRUCT } from "../tags.js";
import type { PayloadWriter } from "./writer.js";

/** Writes one member of an object whose keys come from the data. Qdrant would keep one of two equal keys. */
export function writeMember(
  out: PayloadWriter,
  seen: Set<string>,
  key: string,
  writeValue: () => void,
): void {
  if (seen.has(key)) throw new BadValue(`found the key ${quote(key)} twice, expected it once. Remove one.`);
  seen.add(key);
  const entry = out.open(STRUCT.entry);
  out.textField(MAP_ENTRY.key, key);
  const value = out.open(MAP_ENTRY.value);
  writeValue();
  out.close(value);
  out.close(entry);
}
