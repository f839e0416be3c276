/** Chooses the id column. A wrong choice replaces or deletes other points, so ambiguity is reported. */
import { decoded, describeType } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import { parseSteps } from "../common/path.js";
import { quote } from "../common/wording.js";
import type { Options } from "../options/definitions.js";
import { canHoldIds } from "../points/encode/ids/from-column.js";
import type { IdMapping } from "../points/mapping.js";
import { roleOf } from "../schema/roles.js";
import { hashedIdColumn } from "../schema/stored.js";
import { findColumn, isString, type SchemaColumn } from "./columns.js";
import { isKnownAsPayload, type MappingHints } from "./hints.js";

interface IdChoice {
  ids: IdMapping;
  column?: SchemaColumn;
  /** The hashed ids from a read, if the ids are hashed again from their strings. The column is not stored. */
  redundant?: SchemaColumn;
  warnings: string[];
}

export function chooseIds(options: Options, columns: SchemaColumn[], hints: MappingHints): IdChoice {
  const pointIds = findPointIds(columns, hints);
  const { column, alternative, warnings } =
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
      { column: column.name },
    );
  }

  const stored = hints.existing?.stored;
  const role = roleOf(column);
  const hashedName = (pointIds && roleOf(pointIds)?.hashed_from) ?? hashedIdColumn(stored);
  const hashedStrings = columns.find(({ name }) => name === hashedName);
  // Ids that came from a read have been hashed already.
  const isHashedAlready =
    column === pointIds && (hashedStrings !== undefined || role !== undefined || column.name.startsWith("_"));
  const hashText =
    isHashedAlready && hashedStrings
      ? false
      : (options.hash_ids ?? (!isHashedAlready && hashedName !== undefined));
  // If the string was edited after the read, the row could mean the old point or a new one.
  const editable = isHashedAlready && options.id_field === undefined ? hashedStrings : undefined;
  const mustAgree = [editable, alternative].find((each) => each && each !== column && canHoldIds(each));
  return {
    column,
    ids: {
      from: "column",
      column: column.index,
      hashText,
      wrapNegative:
        options.wrap_negative_ids ?? role?.wrap_negative_ids ?? stored?.wrap_negative_ids ?? false,
      hashedFrom: isHashedAlready ? hashedStrings?.name : undefined,
      mustMatch: mustAgree && { column: mustAgree.index, hashText: mustAgree === hashedStrings },
    },
    redundant: column === hashedStrings ? pointIds : undefined,
    warnings: [...warnings, ...(isHashedAlready ? [] : hashingWarnings(options, column, hashText, hints))],
  };
}

interface ColumnChoice {
  column?: SchemaColumn;
  /** Another column that could hold the ids. The two must name the same point in every row. */
  alternative?: SchemaColumn;
  warnings: string[];
}

/** Finds the column with the id role, or else the one named like the existing collection's id column. */
function findPointIds(columns: SchemaColumn[], { existing }: MappingHints): SchemaColumn | undefined {
  // Hashed ids are UUIDs, which a read returns as strings.
  const hasHashedText = columns.some(({ name }) => name === hashedIdColumn(existing?.stored));
  const candidates = columns.filter((column) => !hasHashedText || isString(column));
  return (
    columns.find((column) => roleOf(column)?.role === "id") ??
    candidates.find((column) => !roleOf(column) && existing?.columns.get(column.name)?.source.from === "id")
  );
}

function namedColumn(name: string, columns: SchemaColumn[], { existing }: MappingHints): ColumnChoice {
  const column = findColumn(columns, name, "Option id_field");
  const earlier = existing?.stored?.id;
  const holdsEarlier = (each: SchemaColumn) =>
    earlier?.startsWith(each.name) && (earlier === each.name || parseSteps(earlier.slice(each.name.length)));
  const differs = earlier !== name && !roleOf(column) && columns.some(holdsEarlier);
  const warning = `Option id_field is ${quote(name)}, but the collection's ids were loaded from ${quote(earlier ?? "")}.`;
  return { column, warnings: differs ? [warning] : [] };
}

/** Chooses between the column named `id` and the one that a role or the existing collection points to. */
function inferColumn(
  options: Options,
  columns: SchemaColumn[],
  pointIds: SchemaColumn | undefined,
  hints: MappingHints,
): ColumnChoice {
  const named = (name: string | undefined) =>
    columns.some((each) => each.name === name) ? findColumn(columns, name ?? "", "auto_map") : undefined;
  const earlier = hints.existing?.stored?.id;
  const namedId = options.auto_map ? named("id") : undefined;
  const known = options.auto_map ? (pointIds ?? named(earlier)) : undefined;
  const isHashed = namedId && options.hash_ids && isString(namedId);
  if (isHashed && earlier === "id") return { column: namedId, warnings: [] };
  if (known && namedId && !roleOf(known) && isCopyOfPointIds(hints))
    return { column: known, alternative: namedId, warnings: [] };
  if (known && (!namedId || known === namedId || isKnownAsPayload(namedId, hints))) {
    // The rows may come from another collection, whose payload key `id` made a read call the ids `_id`.
    const other = known === namedId && !roleOf(namedId) ? findUnderscoreId(columns, hints) : undefined;
    return { column: known, warnings: reportAmbiguity(other, options.effect.deletesById) };
  }
  if (!namedId) {
    const warning = `Ids are generated, but the collection's ids were loaded from ${quote(earlier ?? "")}. Set id_field.`;
    return { warnings: earlier === undefined || options.effect.startsEmpty ? [] : [warning] };
  }

  const mayDelete = options.effect.deletesById;
  const isDestructive = mayDelete || options.effect.startsEmpty;
  if (known)
    return { column: namedId, warnings: reportAmbiguity(known, roleOf(known) ? isDestructive : mayDelete) };
  // A sample can miss the points whose `id` key differs from their id, so a delete also checks the role.
  if (!isHashed && (isOtherPayloadKey(hints) || (mayDelete && roleOf(namedId)?.role === "payload"))) {
    const message =
      'The collection has a payload key "id" that may differ from its points\' ids, so the column "id" could hold ' +
      'either. If it holds point ids, set id_field=id. If not, read the column "_id" too.';
    if (isDestructive) throw invalid(message);
    return { column: namedId, warnings: [`The column "id" was taken for the point ids. ${message}`] };
  }
  return { column: namedId, warnings: reportAmbiguity(findUnderscoreId(columns, hints), mayDelete) };
}

/** A read calls the ids `_id` if the payload has a key `id`. Polars and DuckDB drop the role that marks them. */
function findUnderscoreId(columns: SchemaColumn[], hints: MappingHints): SchemaColumn | undefined {
  return columns.find((each) => each.name === "_id" && canHoldIds(each) && !isKnownAsPayload(each, hints));
}

function reportAmbiguity(alternative: SchemaColumn | undefined, refuses: boolean): string[] {
  if (!alternative) return [];
  const message = `Either "id" or ${quote(alternative.name)} could hold the point ids. Set id_field to one of them.`;
  if (refuses) throw invalid(message);
  return [`${message} This load takes "id".`];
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

function hashingWarnings(
  options: Options,
  column: SchemaColumn,
  hashText: boolean,
  { existing }: MappingHints,
): string[] {
  const stored = existing?.stored;
  const hashes = hashText && isString(column);
  const ids = `the ids in column ${quote(column.name)}`;
  const hasEarlierIds = stored?.id !== undefined && existing?.collection.points !== 0;
  if (!hasEarlierIds || hashes === (hashedIdColumn(stored) !== undefined)) {
    const isIgnored = options.hash_ids && decoded(column).type.kind === "int";
    return isIgnored
      ? [`Option hash_ids has no effect, since ${ids} are integers. To hash them, send strings.`]
      : [];
  }
  return [
    hashes
      ? `Option hash_ids: ${ids} are hashed, but the collection's were not, so the same number is another point.`
      : `The collection was loaded with hash_ids, but ${ids} are not hashed, so the same number is another ` +
        "point. To hash them, send them as text with hash_ids=true.",
  ];
}
