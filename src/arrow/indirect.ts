/** How a row of a dictionary, run-end or union array finds its value. */
import type { Column, IndirectColumn, RowFunction } from "./column.js";
import { damaged } from "./damaged.js";

export type Indirection = Pick<IndirectColumn, "targetOf" | "rowIn" | "load">;

/** The targets are the dictionary's parts: its first batch, then each delta. */
export function throughDictionary(
  indexAt: RowFunction<number>,
  partEnds: number[],
  load: (part: number) => Column,
): Indirection {
  const size = partEnds.at(-1) ?? 0;
  const endOf = (part: number) => partEnds[part] as number;
  return {
    targetOf(row) {
      const index = indexAt(row);
      if (index < 0 || index >= size) throw damaged(`index ${index} is outside a dictionary of ${size}`);
      return firstEndingAfter(index, partEnds.length, endOf);
    },
    rowIn: (part, row) => indexAt(row) - (part === 0 ? 0 : endOf(part - 1)),
    load,
  };
}

export function throughRuns(
  endOf: RowFunction<number>,
  runs: number,
  rows: number,
  values: Column,
): Indirection {
  let covered = 0;
  for (let run = 0; run < runs; run++) {
    if (endOf(run) <= covered) throw damaged("run ends do not increase");
    covered = endOf(run);
  }
  if (covered < rows || values.length < runs) throw damaged("runs do not cover their array");
  return { targetOf: () => 0, rowIn: (_, row) => firstEndingAfter(row, runs, endOf), load: () => values };
}

export function throughUnion(
  typeIdAt: RowFunction<number>,
  offsetAt: RowFunction<number>,
  typeIds: number[],
  members: Column[],
): Indirection {
  const load = (member: number) => members[member] as Column;
  return {
    targetOf(row) {
      const member = typeIds.indexOf(typeIdAt(row));
      if (member < 0) throw damaged(`a union has no member with type id ${typeIdAt(row)}`);
      return member;
    },
    rowIn(member, row) {
      const offset = offsetAt(row);
      if (offset < 0 || offset >= load(member).length) throw damaged("a union points outside its member");
      return offset;
    },
    load,
  };
}

function firstEndingAfter(index: number, count: number, endOf: RowFunction<number>): number {
  let low = 0;
  let high = count - 1;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (endOf(middle) > index) high = middle;
    else low = middle + 1;
  }
  return low;
}
