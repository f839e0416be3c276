/**
 * A handle holds the options that `begin` has decided on. It holds no secret and grants nothing: each call
 * brings its own credentials.
 */
import { invalid } from "../../common/errors.js";
import { parseJsonObject } from "../../common/json.js";
import { quote } from "../../common/wording.js";
import { optionNameOf, refuseSecrets, withOptions } from "../../options/parse.js";

type Given = Record<string, unknown>;

/** They say how to reach Qdrant, or they may differ between the streams of a job. */
const ALLOWED_BESIDE_A_HANDLE = [
  ...["qdrant_url", "api_key", "header", "timeout", "retries", "retry_timeout", "retry_backoff"],
  ...["id_seed", "pause_indexing"],
];

export function encodeHandle(options: Given): string {
  return Buffer.from(JSON.stringify(refuseSecrets(options))).toString("base64url");
}

/** Returns the options of a call, which may name its job by a handle. */
export function expandHandle({ handle, ...beside }: Given): Given {
  if (handle === undefined) return beside;
  const decided = typeof handle === "string" && parseJsonObject(Buffer.from(handle, "base64url"));
  if (!decided) throw invalid("The handle is not one that the action begin returned.");
  const refused = Object.keys(beside).find((key) => !ALLOWED_BESIDE_A_HANDLE.includes(optionNameOf(key)));
  const set = Object.entries(beside).filter(([, value]) => value !== null && value !== "");
  if (refused === undefined) return withOptions(decided, Object.fromEntries(set));
  throw invalid(`Option ${quote(refused)} cannot go with a handle. Give it to the action begin.`);
}
