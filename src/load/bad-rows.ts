import { type GatewayError, invalid } from "../common/errors.js";
import { counted, quote } from "../common/wording.js";
import type { Options } from "../options/definitions.js";
import type { EncodeRequest } from "../points/encode/batch.js";
import type { BadRow } from "../points/encode/point.js";
import type { DeadLetters } from "./dead-letters.js";

const MAX_LISTED = 100;

/** In the names that clients read. */
export interface Reject {
  row: number;
  column: string | null;
  reason: string;
}

/** What becomes of one stream's bad rows, whoever found them. */
export class BadRows {
  count = 0;
  /** The first by row, though not the first to be found. */
  listed: Reject[] = [];
  readonly onBadRow: EncodeRequest["onBadRow"];

  constructor(
    private readonly options: Options,
    private readonly letters: DeadLetters | undefined,
  ) {
    this.onBadRow = options.on_error === "fail" ? "stop" : letters ? "keep" : "skip";
  }

  /** Returns once they are kept, or throws if they end the load. */
  async add(badRows: BadRow[]): Promise<void> {
    const [first] = badRows;
    if (!first) return;
    if (this.onBadRow === "stop") throw invalid(describe(first));

    const room = (this.options.max_rejected ?? Infinity) - this.count;
    this.count += badRows.length;
    const added = badRows.map(({ row, column, reason }) => ({ row, column: column ?? null, reason }));
    this.listed = [...this.listed, ...added].sort((a, b) => a.row - b.row).slice(0, MAX_LISTED);
    await this.letters?.keep(badRows);
    if (badRows.length > room) throw this.#tooMany(badRows[Math.max(room, 0)] ?? first);
  }

  #tooMany(last: BadRow): GatewayError {
    const limit = counted(this.options.max_rejected ?? 0, "row");
    return invalid(`More than ${limit} had to be rejected, which is past max_rejected. ${describe(last)}`);
  }
}

function describe({ row, id, column, reason }: BadRow): string {
  const where = `${id === undefined ? "" : ` (id ${id})`}${column === undefined ? "" : `, column ${quote(column)}`}`;
  return `Bad row ${row}${where}: ${reason}`;
}
