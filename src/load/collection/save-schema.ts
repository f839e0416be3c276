/** Changes a collection's stored schema without losing the changes of concurrent writers. */
import { isDeepStrictEqual } from "node:util";
import { ignoring } from "../../common/errors.js";
import type { PointMapping } from "../../points/mapping.js";
import { waitForAllNodes } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import { newToken } from "../../qdrant/lag.js";
import { type Records, readRecords } from "../../qdrant/records.js";
import { SettingsEditor } from "../../qdrant/settings-editor.js";
import { readStoredSchema, type StoredSchema, schemaRecord } from "../../schema/stored.js";

/**
 * Metadata has no compare-and-swap, so a concurrent writer may replace the record. Each writer therefore stores
 * a copy under a key of its own, and readers merge all copies. A writer that finds itself alone removes them.
 */
export async function saveSchema(
  client: Client,
  name: string,
  change: (stored: StoredSchema | undefined) => StoredSchema | undefined,
): Promise<void> {
  const saving = SettingsEditor.run(client, name, async (editor) => {
    const before = await editor.changeAndRead();
    const stored = before && readStoredSchema(before);
    const wanted = before && change(stored);
    if (!wanted || (stored && isSameSchema(stored, wanted))) return;
    const { schema = null } = schemaRecord(wanted);
    const records = { ...withoutCopies(before), schema, [`schema:${newToken()}`]: schema };
    const after = await editor.changeAndRead({ records });
    if (after && editor.isAloneIn(after))
      await editor.change({
        records: { ...withoutCopies(after), ...schemaRecord(readStoredSchema(after) ?? wanted) },
      });
  });
  // The next load may read this record from any node.
  await saving.then(() => waitForAllNodes(client, name)).catch(ignoring("PERMISSION_DENIED"));
}

/**
 * Call it before changing a text without the vector that Qdrant made from it. From then on, an equal text no
 * longer proves that the vector is current.
 */
export async function markOutdatedTextVectors(
  client: Client,
  collection: Collection,
  { fields, payload, payloadJson, vectors }: PointMapping,
): Promise<void> {
  const isOutdated = ({ name, column, model, is_mixed }: StoredSchema["vectors"][number]) =>
    model !== undefined &&
    !is_mixed &&
    (payloadJson !== undefined || payload.some((index) => fields[index]?.name === column)) &&
    !vectors.some((fed) => fed.target.name === name);
  if (!readStoredSchema(collection)?.vectors.some(isOutdated)) return;
  await saveSchema(
    client,
    collection.name,
    (stored) =>
      stored && {
        ...stored,
        vectors: stored.vectors.map((vector) =>
          isOutdated(vector) ? { ...vector, is_mixed: true } : vector,
        ),
      },
  );
}

export function isSameSchema(a: StoredSchema, b: StoredSchema): boolean {
  return isDeepStrictEqual(schemaRecord(a), schemaRecord(b));
}

function withoutCopies(collection: Collection): Records {
  return Object.fromEntries(
    [...readRecords(collection, "schema").keys()].map((id) => [`schema:${id}`, null]),
  );
}
