import { quote } from "../../common/wording.js";
import type { ReadPoint } from "../decode/point.js";
import type { PointMapping } from "../mapping.js";
import { describeVector } from "../vector-names.js";
import { differingKey } from "./values.js";
import { isStoredAs } from "./vectors.js";

/** Qdrant keeps payloads as JSON text, and may read a double back as its neighbour. */
const DOUBLE_ULPS = 2n;

export interface Difference {
  /** Absent if it is something that only the stored point has. */
  column: string | undefined;
  /** As messages name it. */
  part: string;
}

/** Where a stored point is other than what an upsert of the sent one would have left. */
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
    const fed = mapping.vectors.find(({ target }) => target.name === name);
    if (ours && theirs && fed && isStoredAs(ours, theirs, fed.target)) continue;
    return { column: fed && mapping.fields[fed.column]?.name, part: describeVector({ name }) };
  }
  return undefined;
}
