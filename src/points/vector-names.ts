import { quote } from "../common/wording.js";

/** A vector as messages name it. */
export function describeVector({ name }: { name: string }): string {
  return name === "" ? "the unnamed vector" : `the vector ${quote(name)}`;
}
