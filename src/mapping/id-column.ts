/** Chooses the column of point ids. A wrong choice replaces or deletes other points, so doubt is reported. */
import { decoded, describeType } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import { quote } from "../common/wording.js";
import type { Options } from "../options/definitions.js";
import { canHoldIds } from "../points/encode/ids/from-column.js";
import type { IdMapping } from "../points/mapping.js";
import { roleOf } from "../schema/roles.js";
import { hashedIdColumn } from "../schema/stored.js";
import { findColumn, type SchemaColumn } from "./columns.js";
import { isKnownAsPayload, type MappingHints } from "./hints.js";

export interface IdChoice {
  ids: IdMapping;
  column?: SchemaColumn;
  /** A read's column of hashed ids, which says nothing new when the ids are hashed from their text again. */
  redundant?: SchemaColumn;
  warnings: string[];
}

export function chooseIds(options: Options, columns: SchemaColumn[], hints: MappingHints): IdChoice {
  const pointIds = findPointIds(columns, hints);
  const { column, rival, warnings } =
    options.id_field === undefined
      ? inferColumn(options, columns, pointIds, hints)
      : namedColumn(options.id_field, columns, hints);
  if (!column) {
    const seed = options.id_seed;
    return { ids: seed === undefined ? { from: "random" } : { from: "content", seed }, warnings };
  }
  if (!canHoldIds(column)) {
    throw invalid(
      `${options.id_field === undefined ? "auto_map" : "Option id_field"}: column ${quote(column.name)} is ` +
        `${describeType(column)}, expected integers, decimals, text or UUIDs as ids. ` +
        "Cast it, or set id_field to another column.",
    );
  }

  const stored = hints.existing?.stored;
  const role = roleOf(column);
  const hashedName = (pointIds && roleOf(pointIds)?.hashed_from) ?? hashedIdColumn(stored);
  const hashedText = columns.find(({ name }) => name === hashedName);
  // Ids that a read gave out have been hashed already.
  const isHashedAlready =
    column === pointIds && (hashedText !== undefined || role !== undefined || column.name.startsWith("_"));
  const hashText =
    isHashedAlready && hashedText
      ? false
      : (options.hash_ids ?? (!isHashedAlready && hashedName !== undefined));
  const isText = decoded(column).type.kind === "text";
  // If the text was edited after the read, the row may be meant for the old point or for a new one.
  const editable = isHashedAlready && options.id_field === undefined ? hashedText : undefined;
  const mustAgree = [editable, rival].find((each) => each && each !== column && canHoldIds(each));
  return {
    column,
    ids: {
      from: "column",
      column: column.index,
      hashText,
      wrapNegative:
        options.wrap_negative_ids ?? role?.wrap_negative_ids ?? stored?.wrap_negative_ids ?? false,
      hashedFrom: isHashedAlready ? hashedText?.name : undefined,
      rival: mustAgree && { column: mustAgree.index, hashText: mustAgree === hashedText },
    },
    redundant: column === hashedText ? pointIds : undefined,
    warnings: [...warnings, ...(isHashedAlready ? [] : hashingWarnings(column, hashText && isText, hints))],
  };
}

interface Chosen {
  column?: SchemaColumn;
  /** It could hold the ids as well, so it must name the same point in every row. */
  rival?: SchemaColumn;
  warnings: string[];
}

/** The column that a read marked as the id, or else the one that the destination would give its ids in. */
function findPointIds(columns: SchemaColumn[], { existing }: MappingHints): SchemaColumn | undefined {
  // Hashed ids are UUIDs, which a read gives as text.
  const hasHashedText = columns.some(({ name }) => name === hashedIdColumn(existing?.stored));
  const candidates = columns.filter((column) => !hasHashedText || decoded(column).type.kind === "text");
  return (
    columns.find((column) => roleOf(column)?.role === "id") ??
    candidates.find((column) => !roleOf(column) && existing?.columns.get(column.name)?.source.from === "id")
  );
}

function namedColumn(name: string, columns: SchemaColumn[], { existing }: MappingHints): Chosen {
  const column = findColumn(columns, name, "Option id_field");
  const earlier = existing?.stored?.id;
  const differs = earlier !== name && !roleOf(column) && columns.some((each) => each.name === earlier);
  const warning = `Option id_field is ${quote(name)}, but the collection's ids were loaded from ${quote(earlier ?? "")}.`;
  return { column, warnings: differs ? [warning] : [] };
}

function inferColumn(
  options: Options,
  columns: SchemaColumn[],
  pointIds: SchemaColumn | undefined,
  hints: MappingHints,
): Chosen {
  const named = (name: string | undefined) =>
    columns.some((each) => each.name === name) ? findColumn(columns, name ?? "", "auto_map") : undefined;
  const earlier = hints.existing?.stored?.id;
  const plain = options.auto_map ? named("id") : undefined;
  const known = options.auto_map ? (pointIds ?? named(earlier)) : undefined;
  if (plain && options.hash_ids && decoded(plain).type.kind === "text" && earlier === "id")
    return { column: plain, warnings: [] };
  if (known && plain && !roleOf(known) && isCopyOfPointIds(hints))
    return { column: known, rival: plain, warnings: [] };
  if (known && (!plain || known === plain || isKnownAsPayload(plain, hints))) {
    // Where the destination has no payload key `id`, it cannot tell what `_id` meant to another collection.
    const rival = known === plain && !roleOf(plain) ? unexplainedRival(columns, hints) : undefined;
    return { column: known, warnings: rival ? reportRival(rival, options.operation === "delete") : [] };
  }
  if (!plain) {
    const warning = `Ids are generated, but the collection's ids were loaded from ${quote(earlier ?? "")}. Set id_field.`;
    return { warnings: earlier === undefined || options.mode === "overwrite" ? [] : [warning] };
  }

  const isDelete = options.operation === "delete";
  const destroys = isDelete || options.mode === "overwrite";
  if (known) return { column: plain, warnings: reportRival(known, roleOf(known) ? destroys : isDelete) };
  const isHashed = options.hash_ids && decoded(plain).type.kind === "text";
  // A sample can miss the points whose key differs from their id, so a delete goes by the role too.
  if (!isHashed && (isOtherPayloadKey(hints) || (isDelete && roleOf(plain)?.role === "payload"))) {
    const doubt =
      'The collection has a payload key "id" that may differ from its points\' ids, so the column "id" could hold ' +
      'either. If it holds point ids, set id_field=id. If not, read the column "_id" too.';
    if (destroys) throw invalid(doubt);
    return { column: plain, warnings: [`The column "id" was taken for the point ids. ${doubt}`] };
  }
  const rival = unexplainedRival(columns, hints);
  return { column: plain, warnings: rival ? reportRival(rival, isDelete) : [] };
}

/** A read calls the ids `_id` if the payload has a key `id`. Polars and DuckDB drop the role that says so. */
function unexplainedRival(columns: SchemaColumn[], hints: MappingHints): SchemaColumn | undefined {
  return columns.find((each) => each.name === "_id" && canHoldIds(each) && !isKnownAsPayload(each, hints));
}

function reportRival(rival: SchemaColumn, refuses: boolean): string[] {
  const doubt = `Either "id" or ${quote(rival.name)} could hold the point ids. Set id_field to one of them.`;
  if (refuses) throw invalid(doubt);
  return [`${doubt} This load takes "id".`];
}

/** Whether the payload key `id` repeats the point's id, as far as a sample shows. */
function isCopyOfPointIds({ existing }: MappingHints): boolean {
  return existing?.columns.get("id")?.sampled !== undefined && existing.sample?.hasOtherIdKey === false;
}

function isOtherPayloadKey({ existing }: MappingHints): boolean {
  const column = existing?.columns.get("id");
  if (column?.source.from !== "payload") return false;
  return column.written ? existing?.stored?.id !== "id" : existing?.sample?.hasOtherIdKey === true;
}

function hashingWarnings(column: SchemaColumn, hashes: boolean, { existing }: MappingHints): string[] {
  const stored = existing?.stored;
  if (stored?.id === undefined || existing?.collection.points === 0) return [];
  if (hashes === (hashedIdColumn(stored) !== undefined)) return [];
  const ids = `the ids in column ${quote(column.name)}`;
  return [
    hashes
      ? `Option hash_ids: ${ids} are hashed, but the collection's were not, so the same number is another point.`
      : `The collection was loaded with hash_ids, but ${ids} are not hashed, so the same number is another ` +
        "point. To hash them, send them as text with hash_ids=true.",
  ];
}
