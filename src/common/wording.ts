import { closest, distance } from "fastest-levenshtein";
import { MiB } from "./limits.js";

const MAX_QUOTED_LENGTH = 80;
const MAX_LISTED = 12;

/** Quotes user input for a message: escaped, and truncated if long. */
export function quote(text: string): string {
  const shown = text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text;
  return JSON.stringify(shown.toWellFormed());
}

export function describeJson(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (Array.isArray(value)) return "a list that does not fit";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

export function listOf(items: readonly string[]): string {
  if (items.length === 0) return "none";
  const shown = items.slice(0, MAX_LISTED).join(", ");
  return items.length > MAX_LISTED ? `${shown} and ${items.length - MAX_LISTED} more` : shown;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function inMiB(bytes: number): string {
  return `${Math.ceil(bytes / MiB)} MiB`;
}

export function nearest(text: string, known: readonly string[]): string {
  return closest(text.slice(0, MAX_QUOTED_LENGTH), known);
}

/** Returns a sentence that suggests a known name if the text looks like a typo of it, or else "". */
export function didYouMean(text: string, known: readonly string[]): string {
  const typed = text.slice(0, MAX_QUOTED_LENGTH).toLowerCase();
  const match = known.find((name) => distance(typed, name.toLowerCase()) <= Math.min(2, typed.length / 3));
  return match === undefined ? "" : ` Did you mean ${quote(match)}?`;
}
