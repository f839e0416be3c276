import type { VectorContent } from "../decode/vector-content.js";

/** A vector as JSON text, in the shape of Qdrant's REST API. `format` spells each of its numbers. */
export function vectorJson(content: VectorContent, format: (value: number) => string): string {
  const list = (values: Float32Array) => `[${Array.from(values, format)}]`;
  switch (content.kind) {
    case "text":
      return JSON.stringify({ text: content.text, model: content.model });
    case "dense":
      return list(content.values);
    case "multi":
      return `[${content.rows.map(list)}]`;
    case "sparse":
      return `{"indices":[${content.indices}],"values":${list(content.values)}}`;
  }
}
