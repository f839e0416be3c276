import type { Options } from "../../options/definitions.js";
import type { PointMapping } from "../../points/mapping.js";
import type { Client } from "../../qdrant/client.js";
import { requireSupportedQdrant, requireVersion } from "../../qdrant/version.js";
import { update } from "./update.js";
import { ignore, refuseConflicts, remove, replace, type Write } from "./write.js";

export function chooseWrite(options: Options, mapping: PointMapping): Write {
  if (options.operation === "delete") return remove;
  switch (options.on_conflict) {
    case "replace":
      return replace;
    case "ignore":
      return ignore;
    case "error":
      return refuseConflicts(mapping);
    case "update":
      return update(mapping, { mergeObjects: options.merge_objects, keepNull: options.keep_null });
  }
}

/** An older Qdrant would take an insert for an upsert, and replace the stored points. */
export async function checkWriteIsSupported(
  client: Client,
  { operation, on_conflict }: Options,
): Promise<void> {
  if (operation === "delete" || on_conflict === "replace") return requireSupportedQdrant(client);
  await requireVersion(client, "insertOnly", `Option on_conflict=${on_conflict}`);
}
