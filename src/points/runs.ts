import { slicer } from "../arrow/bytes.js";
import { type EncodedPoints, pointEnd } from "./encoded-points.js";
import type { KeyValue } from "./shard-key.js";

/** Points that can share a request, in row order. */
export interface Run extends EncodedPoints {
  lane: number;
  /** Absent unless a column gives it. */
  key: KeyValue | undefined;
}

interface Places {
  starts: number[];
  rows: number[];
}

/** Notes where points lie as they are written, and then gathers them by shard key and lane. */
export class RunSorter {
  readonly #byKey = new Map<KeyValue | undefined, Places[]>();

  add(key: KeyValue | undefined, lane: number, start: number, row: number): void {
    let lanes = this.#byKey.get(key);
    if (!lanes) {
      lanes = [];
      this.#byKey.set(key, lanes);
    }
    lanes[lane] ??= { starts: [], rows: [] };
    lanes[lane].starts.push(start);
    lanes[lane].rows.push(row);
  }

  /** The runs are views of the output. */
  gather(points: Uint8Array, output: Uint8Array): Run[] {
    const slice = slicer(points);
    const runs: Run[] = [];
    let used = 0;
    for (const [key, lanes] of this.#byKey) {
      lanes.forEach(({ starts, rows }, lane) => {
        const first = used;
        for (const start of starts) {
          const end = pointEnd(points, start);
          output.set(slice(start, end), used);
          used += end - start;
        }
        runs.push({ key, lane, bytes: output.subarray(first, used), rows: Float64Array.from(rows) });
      });
    }
    return runs;
  }
}
