import { invalid } from "../common/errors.js";

export const GRPC_PORT = 6334;

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[?::1\]?)$/i;

/** Returns `scheme://host:port`. Errors never quote the input, since it may contain a password. */
export function parseQdrantUrl(text: string): string {
  const withScheme = text.includes("://") ? text : `http://${text}`;
  const url = URL.canParse(withScheme) ? new URL(withScheme) : undefined;
  if (!url || !["http:", "https:"].includes(url.protocol)) {
    throw invalid(`A Qdrant URL must look like http://host:${GRPC_PORT} or https://host:${GRPC_PORT}.`);
  }
  if (url.username || url.password) {
    throw invalid("A Qdrant URL cannot hold credentials. Remove them, and set api_key.");
  }
  // `URL` omits the scheme's default port, so an explicit 80 or 443 is read from the string.
  const port = url.port || /^[^/]*\/\/[^/?#]*:(\d+)([/?#]|$)/.exec(withScheme)?.[1] || GRPC_PORT;
  return `${url.protocol}//${url.hostname}:${Number(port)}`;
}

export function isLoopback(host: string): boolean {
  return LOOPBACK.test(host);
}

/** Whether two parsed URLs name the same node, treating `localhost` as 127.0.0.1. */
export function isSameNode(first: string, second: string): boolean {
  const normal = (url: string) => url.replace("//localhost:", "//127.0.0.1:");
  return normal(first) === normal(second);
}
