import { type ErrorFacts, invalid } from "../common/errors.js";
import { counted, quote } from "../common/wording.js";
import type { Options } from "../options/definitions.js";
import type { EncodeRequest } from "../points/encode/batch.js";
import type { BadRow } from "../points/encode/point.js";
import type { DeadLetters } from "./dead-letters.js";

const MAX_LISTED = 100;

/** A bad row in a load's reply, with the field names that clients read. */
export interface ReportedBadRow {
  row: number;
  column: string | null;
  reason: string;
}

/** Applies `on_error` to one stream's bad rows, whether the encoder or Qdrant rejected them. */
export class BadRows {
  count = 0;
  /** The bad rows with the lowest row numbers. They are not always found in that order. */
  listed: ReportedBadRow[] = [];
  readonly onBadRow: EncodeRequest["onBadRow"];

  constructor(
    private readonly options: Options,
    private readonly deadLetters: DeadLetters | undefined,
    private readonly onSkipped?: (badRows: BadRow[]) => Promise<void>,
  ) {
    this.onBadRow = options.on_error === "fail" ? "stop" : deadLetters ? "keep" : "skip";
  }

  /** Counts the rows and stores them as dead letters, if there is a collection. Throws if they end the load. */
  async add(badRows: BadRow[]): Promise<void> {
    const [first] = badRows;
    if (!first) return;
    if (this.onBadRow === "stop") throw invalid(describe(first), { reason: "BAD_ROW", ...placeOf(first) });

    const room = (this.options.max_rejected ?? Infinity) - this.count;
    this.count += badRows.length;
    const added = badRows.map(({ row, column, reason }) => ({ row, column: column ?? null, reason }));
    this.listed = [...this.listed, ...added].sort((a, b) => a.row - b.row).slice(0, MAX_LISTED);
    await this.deadLetters?.keep(badRows);
    await this.onSkipped?.(badRows);
    if (badRows.length <= room) return;

    const last = badRows[Math.max(room, 0)] ?? first;
    const limit = counted(this.options.max_rejected ?? 0, "row");
    throw invalid(`More than ${limit} had to be rejected, which is past max_rejected. ${describe(last)}`, {
      reason: "MAX_REJECTED_EXCEEDED",
      ...placeOf(last),
    });
  }
}

function placeOf({ row, column }: BadRow): ErrorFacts {
  return { row, column };
}

function describe({ row, id, column, reason }: BadRow): string {
  const where = `${id === undefined ? "" : ` (id ${id})`}${column === undefined ? "" : `, column ${quote(column)}`}`;
  return `Bad row ${row}${where}: ${reason}`;
}
