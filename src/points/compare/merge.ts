import { isNull, type Members, membersOf, structOf } from "./values.js";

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
    const members = membersOf(value);
    if (members) {
      const base = (rules.mergeObjects && membersOf(stored.get(key))) || new Map();
      merged.set(key, structOf(merge(base, members, rules)));
    } else if (isNull(value) && !rules.keepNull) {
      merged.delete(key);
    } else {
      merged.set(key, value);
    }
  }
  return merged;
}
