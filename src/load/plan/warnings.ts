import { describeType } from "../../arrow/types.js";
import type { PointMapping, VectorTarget } from "../../points/mapping.js";
import { vectorShape } from "../../points/vectors/shapes.js";
import { quote } from "../../wording.js";
import type { Options } from "../options/definitions.js";

/** Columns that `auto_map` passed over, but that the user may well have meant for the id or a vector. */
export function nearMisses(options: Options, mapping: PointMapping, targets: VectorTarget[]): string[] {
  if (!options.auto_map) return [];
  const { fields, id, vectors } = mapping;
  const warnings: string[] = [];

  const likelyId = fields.find(({ name }) => name.toLowerCase() === "id");
  if (likelyId && id.from !== "column") {
    warnings.push(
      `Ids are generated, since no column is called "id". To use ${quote(likelyId.name)}, set id_field.`,
    );
  }
  const likelyVector = fields.find((field) => ["numbers", "rows"].includes(vectorShape(field)?.kind ?? ""));
  if (likelyVector && vectors.length === 0 && targets.length > 0) {
    warnings.push(
      `The points get no vector: column ${quote(likelyVector.name)} is ${describeType(likelyVector)}, and ` +
        "auto_map takes only floats. To use it, set embedding_field or vectors:<name>.",
    );
  }
  return warnings;
}
