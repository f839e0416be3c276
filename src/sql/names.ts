import { GatewayError } from "../common/errors.js";
import { quote } from "../common/wording.js";

/** Qdrant has no catalogs or schemas, but SQL tools expect one of each. */
export const CATALOG = "qdrant";
export const SCHEMA = "public";

export function checkNamespace(catalog: string | undefined, schema: string | undefined): void {
  const foreign = [
    [catalog, CATALOG],
    [schema, SCHEMA],
  ].find(([given, own]) => given && given.toLowerCase() !== own);
  if (!foreign) return;
  throw new GatewayError(
    "NOT_FOUND",
    `There is no catalog or schema ${quote(String(foreign[0]))}. All tables are in ${CATALOG}.${SCHEMA}. ` +
      "Put a name that holds a dot in double quotes.",
  );
}
