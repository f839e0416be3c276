import type { Options } from "../../options/definitions.js";
import type { PointMapping } from "../../points/mapping.js";
import { type Collection, denseVectors } from "../../qdrant/collections.js";
import { indexTypeName } from "../../qdrant/payload-indexes.js";
import { quote } from "../../wording.js";
import { distanceOf, requestedIndexes } from "../collection/design.js";

/** A column that `auto_map` passed over, but that the user may well have meant for the id. */
export function idNearMiss(options: Options, { fields, id }: PointMapping): string[] {
  const likelyId = fields.find(({ name }) => name.toLowerCase() === "id");
  if (!options.auto_map || !likelyId || id.from === "column") return [];
  return [`Ids are generated, since no column is called "id". To use ${quote(likelyId.name)}, set id_field.`];
}

/** Options for a new collection that the one which exists does not follow. */
export function unheededSettings(options: Options, collection: Collection): string[] {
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
