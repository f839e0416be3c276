import { quote } from "../common/wording.js";

export function describeVector({ name }: { name: string }): string {
  return name === "" ? "the unnamed vector" : `the vector ${quote(name)}`;
}
