/** Where a stream's rows came from, such as a file and a line, as its client says in metadata messages. */
import { z } from "zod";
import { MiB } from "../common/limits.js";

/** A row is rejected soon after it arrives, so older messages are dropped. */
const MAX_KEPT_BYTES = 4 * MiB;

/** Each run is a row of the stream and its number in `location`. The rows up to the next run count on from there. */
const MESSAGE = z.object({ location: z.string(), runs: z.array(z.tuple([z.int(), z.int()])) });

export class RowLocations {
  readonly #messages: (z.infer<typeof MESSAGE> & { bytes: number })[] = [];
  #bytes = 0;

  /** Ignores any other metadata. */
  add(metadata: unknown, bytes: number): void {
    const message = MESSAGE.safeParse(metadata).data;
    if (!message) return;
    this.#messages.push({ ...message, bytes });
    this.#bytes += bytes;
    while (this.#bytes > MAX_KEPT_BYTES) this.#bytes -= this.#messages.shift()?.bytes ?? 0;
  }

  /** As in "films.csv, line 7". */
  of(row: number): string | undefined {
    const message = this.#messages.findLast(({ runs: [first] }) => first && first[0] <= row);
    const run = message?.runs.findLast(([firstRow]) => firstRow <= row);
    return message && run && `${message.location} ${run[1] + row - run[0]}`;
  }
}
