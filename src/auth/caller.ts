import { hash, scrypt, timingSafeEqual } from "node:crypto";
import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import { promisify } from "node:util";
import { GatewayError } from "../common/errors.js";

/** The identity and credentials of a call. */
export interface Caller {
  /** Set if the caller authenticated to the gateway. It holds no secret, and may be logged. */
  name: string | undefined;
  /** The caller's own Qdrant API key. */
  apiKey: string | undefined;
  /** The subject of the client certificate. */
  certificate: string | undefined;
  /** Headers to forward to Qdrant. */
  forwarded: Map<string, string>;
}

const OWNER_BYTES = 6;
const MAX_CACHED = 1000;
const owners = new Map<string, Promise<string>>();

/**
 * Returns the id that marks a caller's jobs and loads, the same on every gateway, or undefined for an
 * anonymous caller. The id is stored in Qdrant, so a slow hash protects the API key from brute force.
 */
export async function ownerOf({ name, apiKey, certificate }: Caller): Promise<string | undefined> {
  if (!name && !apiKey && certificate === undefined) return undefined;
  const identity = hash("sha256", name ?? (apiKey ? `key ${apiKey}` : `certificate ${certificate}`));
  if (owners.size >= MAX_CACHED) owners.clear();
  if (!owners.has(identity)) {
    const derived = promisify(scrypt)(identity, "qdrant-flight job owner", OWNER_BYTES) as Promise<Buffer>;
    const owner = derived.then((bytes) => bytes.toString("hex"));
    owners.set(identity, owner);
  }
  return owners.get(identity);
}

/** The client certificate's subject. Node marks a resumed session authorized even without a certificate. */
export function clientCertificateOf(socket: Socket | undefined): string | undefined {
  if (!(socket instanceof TLSSocket && socket.authorized)) return undefined;
  const certificate = socket.getPeerX509Certificate();
  return certificate && (certificate.subject ?? "");
}

/** Compares in constant time. */
export function isSameSecret(given: string, known: string): boolean {
  return timingSafeEqual(hash("sha256", given, "buffer"), hash("sha256", known, "buffer"));
}

export function unauthenticated(message: string): GatewayError {
  return new GatewayError("UNAUTHENTICATED", message);
}
