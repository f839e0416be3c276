/**
 * Finds and removes values in JSON text, without parsing the others. A parser would round large integers, and make
 * a token of every number in a vector. Text that is not JSON has no values here, and the payload's writer reports it.
 */
import type { PathStep } from "../../../common/path.js";

/** An item of a list, or a member of an object. */
interface Entry {
  step: PathStep;
  /** The key and the colon before a member's value. */
  lead: string;
  value: string;
}

/** Returns the JSON of the value at that path. */
export function jsonAt(json: string, [step, ...rest]: PathStep[]): string | undefined {
  if (step === undefined) return json;
  const entry = entriesOf(json)?.find((each) => each.step === step);
  return entry && jsonAt(entry.value, rest);
}

/** Removes the key at that path. A position on the way stands for every item of its list. */
export function withoutJsonKey(json: string, [step, ...rest]: PathStep[]): string {
  const entries = step === undefined ? undefined : entriesOf(json);
  if (!entries) return json;
  const kept = entries.flatMap((entry) => {
    const isOnPath = typeof step === "number" ? typeof entry.step === "number" : entry.step === step;
    if (!isOnPath) return [entry.lead + entry.value];
    return rest.length > 0 ? [entry.lead + withoutJsonKey(entry.value, rest)] : [];
  });
  return json.trimStart().startsWith("[") ? `[${kept.join()}]` : `{${kept.join()}}`;
}

/** Returns undefined unless it is a list or an object. */
function entriesOf(json: string): Entry[] | undefined {
  const text = json.trim();
  const isList = text.startsWith("[") && text.endsWith("]");
  if (!isList && !(text.startsWith("{") && text.endsWith("}"))) return undefined;
  const entries: Entry[] = [];
  for (const part of splitAtCommas(text.slice(1, -1))) {
    const keyEnd = isList ? 0 : endOfString(part, part.indexOf('"'));
    const step = isList ? entries.length : parseJsonString(part.slice(0, keyEnd));
    const valueStart = isList ? 0 : part.indexOf(":", keyEnd) + 1;
    if (step === undefined || (!isList && valueStart === 0)) return undefined;
    entries.push({ step, lead: part.slice(0, valueStart), value: part.slice(valueStart).trim() });
  }
  return entries;
}

/** Ignores the commas inside strings, lists and objects. */
function splitAtCommas(text: string): string[] {
  const parts: string[] = [];
  let [start, depth] = [0, 0];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') at = endOfString(text, at) - 1;
    else if (character === "[" || character === "{") depth++;
    else if (character === "]" || character === "}") depth--;
    else if (character === "," && depth === 0) {
      parts.push(text.slice(start, at));
      start = at + 1;
    }
  }
  return text.trim() === "" ? [] : [...parts, text.slice(start)];
}

function endOfString(text: string, openingQuote: number): number {
  let at = openingQuote + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}

export function parseJsonString(json: string): string | undefined {
  try {
    return json.trimStart().startsWith('"') ? JSON.parse(json) : undefined;
  } catch {
    return undefined;
  }
}
