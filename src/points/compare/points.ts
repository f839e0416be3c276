import { quote } from "../../common/wording.js";
import type { ReadPoint } from "../decode/point.js";
import type { PointMapping } from "../mapping.js";
import { describeVector } from "../vector-names.js";
import { DOUBLE_ULPS, differingKey } from "./values.js";
import { isStoredAs } from "./vectors.js";

interface Difference {
  /** Undefined if only the stored point has this part. */
  column: string | undefined;
  /** The payload key or vector that differs, worded for an error message. */
  part: string;
}

/** Finds the first part in which a stored point differs from what an upsert of `sent` would have stored. */
export function findDifference(
  sent: ReadPoint,
  stored: ReadPoint,
  mapping: PointMapping,
): Difference | undefined {
  const key = differingKey(sent.payload, stored.payload, DOUBLE_ULPS);
  if (key !== undefined) {
    return { column: sent.payload.has(key) ? key : undefined, part: `the payload key ${quote(key)}` };
  }
  for (const name of new Set([...sent.vectors.keys(), ...stored.vectors.keys()])) {
    const [ours, theirs] = [sent.vectors.get(name), stored.vectors.get(name)];
    const mapped = mapping.vectors.find(({ target }) => target.name === name);
    if (ours && theirs && mapped && isStoredAs(ours, theirs, mapped.target, "same")) continue;
    return { column: mapped && mapping.fields[mapped.column]?.name, part: describeVector({ name }) };
  }
  return undefined;
}
