/**
 * A column is a view of one array in a batch's body. Arrow's many layouts are reduced to five shapes here
 * (fixed-width, bytes, list, struct and indirect), so other code need not know the layouts.
 */
import type { Field, FixedWidthType } from "./types.js";

interface Rows {
  field: Field;
  length: number;
  /** A set bit means that the row is not null. Undefined if the column has no nulls. */
  validity: Uint8Array | undefined;
}

/** Where each row's bytes or items are. Only `end` checks the bounds, so call it before reading. */
export interface Spans {
  start(row: number): number;
  end(row: number): number;
}

/** Values are read through a DataView, so the body need not be aligned. */
export type FixedColumn<Type = FixedWidthType> = Rows & Type & { bytes: Buffer; view: DataView };

export interface BytesColumn extends Rows, Spans {
  kind: "text" | "binary";
  bytes: Buffer;
}

export interface ListColumn extends Rows, Spans {
  kind: "list" | "map";
  items: Column;
}

export interface StructColumn extends Rows {
  kind: "struct";
  children: Column[];
}

/** A dictionary, run-end or union array. Each row refers to a row of another column, called its target. */
export interface IndirectColumn extends Rows {
  kind: "indirect";
  /** The index of the dictionary part or union member that holds the row's value. */
  targetOf(row: number): number;
  rowIn(target: number, row: number): number;
  load(target: number): Column;
}

export type ValueColumn = FixedColumn | BytesColumn | ListColumn | StructColumn;
export type Column = ValueColumn | IndirectColumn | (Rows & { kind: "null" });

export type RowFunction<Result = void> = (row: number) => Result;

export function isSet(bitmap: Uint8Array, index: number): boolean {
  return ((bitmap[index >>> 3] as number) & (1 << (index & 7))) !== 0;
}

/**
 * Builds a per-row function for any column from `forValues`, which handles only plain, non-null values. This
 * is the one place where nulls and indirection are resolved.
 */
export function forRows<Result>(
  column: Column,
  forValues: (column: ValueColumn) => RowFunction<Result>,
  onNull: () => Result,
): RowFunction<Result> {
  if (column.kind === "null") return onNull;
  const onValue = column.kind === "indirect" ? forTargets(column, forValues, onNull) : forValues(column);
  const { validity } = column;
  return validity ? (row) => (isSet(validity, row) ? onValue(row) : onNull()) : onValue;
}

function forTargets<Result>(
  { targetOf, rowIn, load }: IndirectColumn,
  forValues: (column: ValueColumn) => RowFunction<Result>,
  onNull: () => Result,
): RowFunction<Result> {
  // Built on first use: a dictionary may have many deltas, of which a batch touches few.
  const functions: RowFunction<Result>[] = [];
  return (row) => {
    const target = targetOf(row);
    functions[target] ??= forRows(load(target), forValues, onNull);
    return functions[target](rowIn(target, row));
  };
}

export function childNamed(column: StructColumn, name: string): Column {
  const child = column.children.find(({ field }) => field.name === name);
  if (!child) throw new Error(`a struct lacks its planned field ${name}`);
  return child;
}

/** The schema reader has made sure that a map's items are pairs. */
export function keysAndValues(map: ListColumn): [keys: Column, values: Column] {
  return (map.items as StructColumn).children as [Column, Column];
}
