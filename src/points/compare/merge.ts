import { VALUE } from "../../wire/tags.js";
import { isNull, type Members, membersOf } from "../decode/payload/value.js";
import { objectValue } from "../encode/single-point.js";

export interface MergeRules {
  /** Whether an object is merged into the stored one, or replaces it. Lists always replace. */
  mergeObjects: boolean;
  /** Whether a null is stored, or removes its key. */
  keepNull: boolean;
}

/** The stored object after an update. Merging the same update again changes nothing. */
export function merge(stored: Members, given: Members, rules: MergeRules): Members {
  const merged = new Map(stored);
  for (const [key, value] of given) {
    if (value.tag === VALUE.struct) {
      const before = stored.get(key);
      const base = rules.mergeObjects && before?.tag === VALUE.struct ? membersOf(before) : [];
      merged.set(key, objectValue(merge(new Map(base), new Map(membersOf(value)), rules)));
    } else if (isNull(value) && !rules.keepNull) {
      merged.delete(key);
    } else {
      merged.set(key, value);
    }
  }
  return merged;
}
