import { isNamedLikeVector } from "../mapping/vector-lookalikes.js";
import type { Options } from "../options/definitions.js";
import type { ReadColumn } from "../points/decode/columns.js";
import { vectorShape } from "../points/vector-shapes.js";
import { DISTANCES, denseVectors } from "../qdrant/collections.js";
import { type Role, withRole } from "../schema/roles.js";
import { targetNamedLike, vectorTargets } from "../schema/targets.js";
import type { Selection } from "./plan.js";
import type { Table } from "./table.js";

/** Records each column's role in its metadata, so that loading these rows recreates the same points. */
export function addRoles(selection: Selection, table: Table, options: Options): Selection {
  const { columns } = selection;
  const isRead = ({ source }: ReadColumn) =>
    source.from !== "payload" || columns.some((column) => column.source.key === source.key);

  function roleFor(column: ReadColumn): Omit<Role, "column"> | undefined {
    const { field, source } = column;
    const in_payload = source.key === field.name || undefined;
    switch (source.from) {
      case "id":
        return {
          role: "id",
          in_payload,
          collection: options.collection_name,
          narrowed: !table.columns.every(isRead) || undefined,
          wrap_negative_ids: source.wraps || undefined,
          hashed_from: table.hashedIdColumn,
        };
      case "shard_key":
        return { role: "shard_key", in_payload };
      case "vector":
        return {
          role: "vector",
          in_payload,
          vector: source.name,
          part: source.part,
          distance: distanceOf(source.name, table),
        };
      case "corrupt":
        return { role: "corrupt_record" };
      case "rest":
        return { role: "rest" };
      case "score":
        return { role: "score" };
      case "payload":
        return looksLikeNonPayload(column, table) ? { role: "payload" } : undefined;
      default:
        return undefined;
    }
  }
  return {
    ...selection,
    columns: columns.map((column) => {
      const role = roleFor(column);
      return role ? { ...column, field: withRole(column.field, role) } : column;
    }),
  };
}

function distanceOf(vector: string, { collection }: Table): Role["distance"] {
  const { distance } = denseVectors(collection.settings).get(vector) ?? {};
  return (Object.keys(DISTANCES) as (keyof typeof DISTANCES)[]).find((name) => DISTANCES[name] === distance);
}

/** Only such payload columns need a role, since a load stores a column as payload by default. */
function looksLikeNonPayload({ field }: ReadColumn, { collection }: Table): boolean {
  const hasVectorType = ![undefined, "json", "token-map"].includes(vectorShape(field)?.kind);
  return (
    hasVectorType ||
    isNamedLikeVector(field) ||
    /^_*(id|shard_key|corrupt_record|rest)$/.test(field.name) ||
    targetNamedLike(vectorTargets(collection), field.name) !== undefined
  );
}
