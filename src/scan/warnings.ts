import { counted, listOf, quote } from "../common/wording.js";
import type { Notes } from "../points/decode/page.js";
import type { Scan } from "./plan.js";
import { describeMissingIndexes } from "./pushdown.js";

const MAX_NAMED_KEYS = 100;

/** Says what a read leaves out as soon as it is seen, since the reader may stop at any time. */
export class Warnings {
  mismatches = 0;
  #hasNotedCondition = false;
  readonly #unknownKeyNames = new Set<string>();

  constructor(private readonly scan: Scan) {}

  atStart(): string[] {
    return [describeMissingIndexes(this.scan.missingIndexes) ?? []].flat();
  }

  /** Gives only what has not been said before. */
  about({ mismatches, firstMismatch, firstTestedMismatch, unknownKeyNames }: Notes): string[] {
    const warnings: string[] = [];
    // An export keeps all of it.
    if (this.scan.columns.some(({ source }) => source.from === "rest")) return warnings;
    const keeper = this.scan.columns.find(({ source }) => source.from === "corrupt")?.field.name;
    const kept =
      keeper === undefined
        ? "To keep them, give a schema that fits, or set corrupt_record_column."
        : `See the column ${quote(keeper)}.`;
    if (firstMismatch !== undefined && this.mismatches === 0) {
      const fate =
        this.scan.parseMode === "dropmalformed" ? "Such rows are dropped." : `It is read as null. ${kept}`;
      warnings.push(`${firstMismatch}. ${fate}`);
    }
    this.mismatches += mismatches;
    if (firstTestedMismatch !== undefined && !this.#hasNotedCondition) {
      this.#hasNotedCondition = true;
      warnings.push(`${firstTestedMismatch}. The condition was tested on the stored value.`);
    }

    const fresh = unknownKeyNames.filter((key) => !this.#unknownKeyNames.has(key));
    if (fresh.length > 0 && this.#unknownKeyNames.size < MAX_NAMED_KEYS) {
      for (const key of fresh) this.#unknownKeyNames.add(key);
      warnings.push(`Some points have keys that the schema lacks: ${listOf(fresh.map(quote))}. ${kept}`);
    }
    return warnings;
  }

  atEnd(): string[] {
    return this.mismatches > 1 ? [`${counted(this.mismatches, "point")} had a value that did not fit.`] : [];
  }
}
