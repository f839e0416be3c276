import { CreateCollectionSchema } from "@qdrant/js-client-grpc";
import { listOf, quote } from "../../common/wording.js";
import type { Options } from "../../options/definitions.js";
import type { PointMapping } from "../../points/mapping.js";
import { type Collection, denseVectors } from "../../qdrant/collections.js";
import { isObject } from "../../qdrant/json-value.js";
import { indexTypeName } from "../../qdrant/payload-indexes.js";
import { fromRestJson } from "../../qdrant/rest-json.js";
import { toRestJson } from "../../qdrant/to-rest-json.js";
import { distanceOf, requestedIndexes } from "../collection/design.js";

/** A column that `auto_map` passed over, but that the user may well have meant for the id. */
export function idNearMiss(options: Options, { fields, id }: PointMapping): string[] {
  const likelyId = fields.find(({ name }) => name.toLowerCase() === "id");
  if (!options.auto_map || !likelyId || id.from === "column") return [];
  return [`Ids are generated, since no column is called "id". To use ${quote(likelyId.name)}, set id_field.`];
}

/** Options for a new collection that the one which exists does not follow. */
export function ignoredSettings(options: Options, collection: Collection): string[] {
  const warnings = [...requestedIndexes(options)].flatMap(([key, wanted]) => {
    const index = collection.indexes.get(key);
    if (!index || index.fieldType === wanted.fieldType) return [];
    return [
      `Option payload_indexes: ${quote(key)} has an index of type ${indexTypeName(index)}, which stays.`,
    ];
  });
  if (options.mode === "overwrite") return warnings;

  const hasOtherDistance =
    options.distance !== undefined &&
    !options.collection_config?.vectors &&
    [...denseVectors(collection.settings).values()].some(({ distance }) => distance !== distanceOf(options));
  const unheeded = (["distance", "shard_number", "collection_config"] as const).filter((key) =>
    options.create_collection ? key === "distance" && hasOtherDistance : options[key] !== undefined,
  );
  return [
    ...warnings,
    ...unheeded.map((key) => `Option ${key} is for a new collection, and this one keeps its own.`),
  ];
}

/** An overwrite copies even the settings that it does not know, except at the top of the configuration. */
export function uncopiedSettings({ mode }: Options, replaced: Collection | undefined): string[] {
  if (mode !== "overwrite" || !replaced?.uncopiedSettings?.length) return [];
  return [
    `The overwrite cannot copy settings that qdrant-flight does not know: ${listOf(replaced.uncopiedSettings)}. ` +
      "Set them again afterwards, or upgrade qdrant-flight.",
  ];
}

/** A Qdrant skips the settings that it does not know, without a word. */
export function skippedSettings({ collection_config: given }: Options, created: Collection): string[] {
  if (!given) return [];
  const asked = toRestJson(
    CreateCollectionSchema,
    fromRestJson(CreateCollectionSchema, given, "Option collection_config"),
  );
  const skipped = missingPaths(
    { ...asked, metadata: undefined },
    toRestJson(CreateCollectionSchema, created.settings),
  );
  if (skipped.length === 0) return [];
  return [
    `Option collection_config: this Qdrant did not keep ${listOf(skipped)}. It may be too old for them.`,
  ];
}

function missingPaths(asked: unknown, kept: unknown): string[] {
  if (!isObject(asked)) return [];
  return Object.entries(asked).flatMap(([key, value]) => {
    const inner = isObject(kept) ? kept[key] : undefined;
    if (inner !== undefined) return missingPaths(value, inner).map((path) => `${key}.${path}`);
    // Qdrant leaves out some settings that are switched off or empty.
    return !value || (isObject(value) && Object.keys(value).length === 0) ? [] : [key];
  });
}

export function slowSettings(
  { wait, operation, mode, pause_indexing }: Options,
  collection: Collection,
): string[] {
  const { preventUnoptimized, indexingThreshold } = collection.settings.optimizersConfig ?? {};
  const isPaused = (pause_indexing ?? mode === "overwrite") || indexingThreshold === 0n;
  if (!preventUnoptimized || !wait || isPaused || operation === "delete") return [];
  return [
    "The collection has prevent_unoptimized, so Qdrant answers each request only once its points are indexed, " +
      "which can make a load many times slower. Set wait=false to wait once, at the end, or pause_indexing=true.",
  ];
}
