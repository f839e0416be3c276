import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { InvalidArgumentError } from "commander";
import { isSafeProviderUrl } from "../auth/oidc.js";
import { invalid } from "../common/errors.js";
import { MiB } from "../common/limits.js";
import type { Address, Endpoint } from "../common/listen.js";
import { seconds } from "../options/kinds.js";

const MIN_MEMORY = 16 * MiB;
/** The lowest limit among operating systems. Some silently truncate a longer path. */
const MAX_SOCKET_PATH_BYTES = 103;
const IDLE_SECONDS = seconds(1, 86_400);

export function parseEndpoint(text: string): Endpoint {
  if (!text.startsWith("unix:")) return parseAddress(text);
  const path = resolve(text.slice("unix:".length));
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return { path };
  throw new InvalidArgumentError(`Expected a socket path of at most ${MAX_SOCKET_PATH_BYTES} bytes.`);
}

export function formatEndpoint(endpoint: Endpoint): string {
  return "path" in endpoint ? `unix:${endpoint.path}` : `${endpoint.host}:${endpoint.port}`;
}

export function parseAddress(text: string): Address {
  const [, host, port] = /^(\[[\da-f:.]+\]|[\w.-]+):(\d{1,5})$/i.exec(text.trim()) ?? [];
  if (host && Number(port) <= 65_535) return { host, port: Number(port) };
  throw new InvalidArgumentError("Expected HOST:PORT, like 127.0.0.1:8815.");
}

export function parseCount(text: string): number {
  if (/^[1-9]\d{0,3}$/.test(text.trim())) return Number(text);
  throw new InvalidArgumentError("Expected a whole number from 1 to 9999.");
}

export function parseSeconds(text: string): number {
  const parsed = IDLE_SECONDS.schema.safeParse(text);
  if (parsed.success) return parsed.data;
  throw new InvalidArgumentError(`Expected ${IDLE_SECONDS.expected}.`);
}

/** Units are powers of 1024 however they are spelled, as in Docker and the JVM. */
export function parseSize(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) *(?:([kmg])i?)?b?$/.exec(text.trim().toLowerCase()) ?? [];
  const bytes = Number(amount) * 1024 ** (unit ? "kmg".indexOf(unit) + 1 : 0);
  if (bytes >= MIN_MEMORY) return Math.floor(bytes);
  throw new InvalidArgumentError("Expected a size of at least 16MB, like 512MB or 2GB.");
}

export function parseProviderUrl(text: string): string {
  if (isSafeProviderUrl(text)) return text;
  throw new InvalidArgumentError("Expected an https URL, or an http one on loopback.");
}

/** Errors omit the path, in case the user passed the private key itself by mistake. */
export function readPem(flag: string, path: string): string {
  let text: string;
  try {
    text = readFileSync(path, "utf8");
  } catch (error) {
    throw invalid(`The file that ${flag} names cannot be read (${(error as NodeJS.ErrnoException).code}).`);
  }
  if (text.includes("-----BEGIN ")) return text;
  throw invalid(`The file that ${flag} names is not PEM.`);
}
