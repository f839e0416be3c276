import { decodeSchema } from "../arrow/message.js";
import { invalid } from "../common/errors.js";
import { withoutRole } from "../schema/roles.js";

/** Decodes the value of the option `schema`. */
export function readGivenSchema(schema: unknown) {
  try {
    const { fields, metadata } = decodeSchema(String(schema));
    return { fields: fields.map(withoutRole), metadata };
  } catch {
    throw invalid("Option schema: expected a pyarrow schema, or an Arrow schema's IPC message in base64.");
  }
}
