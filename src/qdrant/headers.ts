import { invalid, limitExceeded } from "../common/errors.js";
import { KiB } from "../common/limits.js";
import { quote } from "../common/wording.js";

const NAME = /^[a-z\d][a-z\d_.-]*$/;
/** Those that steer gRPC or HTTP, that say who the caller is, or that a proxy routes by. */
const RESERVED =
  /^(grpc-.*|content-.*|proxy-.*|x-forwarded-.*|forwarded|te|trailer|host|connection|keep-alive|upgrade|expect|transfer-encoding|http2-settings|user-agent|api-key|authorization)$/;
/** Servers drop a call whose headers pass 16 KiB, and some do at half that. */
const MAX_HEADER_BYTES = 8 * KiB;

/** What goes with each of a caller's requests, beside the protocol's own headers. */
export function requestHeaders(
  apiKey: string | undefined,
  extra: ReadonlyMap<string, string>,
): Record<string, string> {
  const headers = new Map(apiKey ? [["api-key", apiKey]] : []);
  let bytes = apiKey?.length ?? 0;
  for (const [typed, value] of extra) {
    const name = typed.trim().toLowerCase();
    const origin = `Option ${quote(`header:${typed}`)}`;
    if (!NAME.test(name)) throw invalid(`${origin}: a header's name has only letters, digits, - and _.`);
    if (RESERVED.test(name)) {
      throw invalid(`${origin}: that header is the protocol's own. For Qdrant's key, set api_key.`);
    }
    headers.set(name, value);
    bytes += name.length + value.length;
  }
  if (bytes > MAX_HEADER_BYTES)
    throw limitExceeded(`The key and the header options are past the limit of ${MAX_HEADER_BYTES} bytes.`);
  return Object.fromEntries(headers);
}
