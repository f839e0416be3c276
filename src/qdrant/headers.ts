import { invalid, limitExceeded } from "../common/errors.js";
import { KiB } from "../common/limits.js";
import { quote } from "../common/wording.js";

const NAME = /^[a-z\d][a-z\d_.-]*$/;
/** Headers that control gRPC or HTTP, authenticate the caller, or affect a proxy's routing. */
const RESERVED =
  /^(grpc-.*|content-.*|proxy-.*|x-forwarded-.*|forwarded|te|trailer|host|connection|keep-alive|upgrade|expect|transfer-encoding|http2-settings|user-agent|api-key|authorization)$/;
/** Servers drop a call whose headers exceed 16 KiB, and some already at 8 KiB. */
const MAX_HEADER_BYTES = 8 * KiB;

/** Returns the headers for each of a caller's requests: the API key and the `header:<name>` options. */
export function requestHeaders(
  apiKey: string | undefined,
  extra: ReadonlyMap<string, string>,
): Record<string, string> {
  const headers = new Map(apiKey ? [["api-key", apiKey]] : []);
  let bytes = apiKey?.length ?? 0;
  for (const [givenName, value] of extra) {
    const name = givenName.trim().toLowerCase();
    const origin = `Option ${quote(`header:${givenName}`)}`;
    if (!NAME.test(name)) throw invalid(`${origin}: a header's name has only letters, digits, - and _.`);
    if (RESERVED.test(name)) {
      throw invalid(`${origin}: that header is reserved. For Qdrant's key, set api_key.`);
    }
    headers.set(name, value);
    bytes += name.length + value.length;
  }
  if (bytes > MAX_HEADER_BYTES)
    throw limitExceeded(`The API key and the header options exceed the limit of ${MAX_HEADER_BYTES} bytes.`);
  return Object.fromEntries(headers);
}
