import { quote } from "../common/wording.js";
import type { DenseTarget } from "./mapping.js";

/** Ends the error for a vector of `size` numbers that does not fit its target. */
export function sizeAdvice({ name, isOverwritten }: DenseTarget, size: number): string {
  if (!isOverwritten) return "Check that the embedding model matches the collection.";
  const vectors = name === "" ? { size } : { [name]: { size } };
  return `An overwrite keeps the vector's size. To change it, set collection_config='${JSON.stringify({ vectors })}'.`;
}

export function describeVector({ name }: { name: string }): string {
  return name === "" ? "the unnamed vector" : `the vector ${quote(name)}`;
}
