/** Writes object members whose keys come from the data. Repeats are refused, as Qdrant would silently drop one. */
import { quote } from "../../../common/wording.js";
import { MAP_ENTRY, STRUCT } from "../../../wire/tags.js";
import { BadValue } from "../bad-value.js";
import type { PayloadWriter } from "./writer.js";

/** Opens the entry and writes its key. Pass the result to `close`, after the value. */
export function openMember(out: PayloadWriter, seen: Set<string>, key: string): number {
  if (seen.has(key)) throw new BadValue(`found the key ${quote(key)} twice, expected it once. Remove one.`);
  seen.add(key);
  const entry = out.open(STRUCT.entry);
  out.textField(MAP_ENTRY.key, key);
  return entry;
}

export function writeMember(
  out: PayloadWriter,
  seen: Set<string>,
  key: string,
  writeValue: () => void,
): void {
  const entry = openMember(out, seen, key);
  const value = out.open(MAP_ENTRY.value);
  writeValue();
  out.close(value);
  out.close(entry);
}
