import { quote } from "../common/wording.js";
import type { Options } from "../options/definitions.js";
import type { EncodeRequest, EncodeResult } from "../points/encode/batch.js";
import type { Watch } from "../points/encode/watch.js";
import type { PointMapping } from "../points/mapping.js";

/** Tracks what the workers look for while they encode a stream: duplicate ids, and watched kinds of value. */
export class RowChecks {
  /** The first row that matched each watch. */
  readonly firstRows = new Map<Watch, number>();
  #pending: Watch[];
  #duplicate: EncodeResult["duplicate"];
  readonly #corruptRecords: Watch | undefined;

  constructor(
    private readonly options: Options,
    private readonly mapping: PointMapping,
    watches: Watch[],
  ) {
    const { payloadJson } = mapping;
    if (payloadJson?.kind === "corrupt_record")
      this.#corruptRecords = { column: payloadJson.column, for: "value" };
    this.#pending = this.#corruptRecords ? [...watches, this.#corruptRecords] : watches;
  }

  get wanted(): Pick<EncodeRequest, "watches" | "findsDuplicates"> {
    const { effect, on_conflict } = this.options;
    // Only these modes drop a duplicate silently. `update` applies both rows, and `error` reports a difference.
    const dropsRows = effect.storesRows && (on_conflict === "replace" || on_conflict === "ignore");
    const findsDuplicates = dropsRows && this.mapping.id.from === "column" && !this.#duplicate;
    return { watches: this.#pending, findsDuplicates };
  }

  /** Records what a worker found. The result must come from a request made with the latest `wanted`. */
  add({ watchedRows, duplicate }: EncodeResult): void {
    this.#duplicate ??= duplicate;
    for (const [index, watch] of this.#pending.entries()) {
      const row = watchedRows[index];
      if (row !== undefined) this.firstRows.set(watch, row);
    }
    this.#pending = this.#pending.filter((watch) => !this.firstRows.has(watch));
  }

  warnings(): string[] {
    const { fields, id } = this.mapping;
    const nameOf = (column: number) => quote(fields[column]?.name ?? "");
    const warnings: string[] = [];
    if (this.#duplicate && id.from === "column") {
      const kept = this.options.on_conflict === "ignore" ? "first" : "last";
      warnings.push(
        `Column ${nameOf(id.column)} has the id ${this.#duplicate.id} more than once. ` +
          `Rows that share an id leave one point, from the ${kept} of them.`,
      );
    }
    if (this.#corruptRecords && this.firstRows.has(this.#corruptRecords)) {
      warnings.push(
        `Column ${nameOf(this.#corruptRecords.column)} holds the payloads that did not fit the other columns. ` +
          "Their values were stored again where a column is null or missing. Where you have filled or edited a " +
          "column, its value replaced them. To store only the other columns, drop this one.",
      );
    }
    return warnings;
  }
}
