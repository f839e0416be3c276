import { counted, listOf, quote } from "../common/wording.js";
import type { PageProblems } from "../points/decode/page.js";
import type { Scan } from "./plan.js";
import { describeMissingIndexes } from "./pushdown.js";

const MAX_NAMED_KEYS = 100;

/** Warns about data that a read omits as soon as it is seen, since the client may stop at any time. */
export class Warnings {
  mismatches = 0;
  #hasWarnedOfCondition = false;
  readonly #unknownKeyNames = new Set<string>();

  constructor(private readonly scan: Scan) {}

  atStart(): string[] {
    return [describeMissingIndexes(this.scan.missingIndexes) ?? []].flat();
  }

  /** Returns the warnings for one page, without repeating earlier ones. */
  about({ mismatches, firstMismatch, firstTestedMismatch, unknownKeyNames }: PageProblems): string[] {
    const warnings: string[] = [];
    // An export omits nothing: its overflow column holds whatever the other columns cannot.
    if (this.scan.columns.some(({ source }) => source.from === "rest")) return warnings;
    const corruptName = this.scan.columns.find(({ source }) => source.from === "corrupt")?.field.name;
    const advice =
      corruptName === undefined
        ? "To keep them, give a schema that fits, or set corrupt_record_column."
        : `See the column ${quote(corruptName)}.`;
    if (firstMismatch !== undefined && this.mismatches === 0) {
      const outcome =
        this.scan.parseMode === "dropmalformed" ? "Such rows are dropped." : `It is read as null. ${advice}`;
      warnings.push(`${firstMismatch}. ${outcome}`);
    }
    this.mismatches += mismatches;
    if (firstTestedMismatch !== undefined && !this.#hasWarnedOfCondition) {
      this.#hasWarnedOfCondition = true;
      warnings.push(`${firstTestedMismatch}. The condition was tested on the stored value.`);
    }

    const newKeys = unknownKeyNames.filter((key) => !this.#unknownKeyNames.has(key));
    if (newKeys.length > 0 && this.#unknownKeyNames.size < MAX_NAMED_KEYS) {
      for (const key of newKeys) this.#unknownKeyNames.add(key);
      warnings.push(`Some points have keys that the schema lacks: ${listOf(newKeys.map(quote))}. ${advice}`);
    }
    return warnings;
  }

  atEnd(): string[] {
    return this.mismatches > 1 ? [`${counted(this.mismatches, "point")} had a value that did not fit.`] : [];
  }
}
