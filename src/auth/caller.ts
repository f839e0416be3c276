import { hash, scrypt, timingSafeEqual } from "node:crypto";
import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import { promisify } from "node:util";
import { GatewayError } from "../common/errors.js";

/** Who is calling, as far as the call's headers say. */
export interface Caller {
  /** Present if it signed in to the gateway. It holds no secret, and may be logged. */
  name: string | undefined;
  /** Its own Qdrant key. */
  apiKey: string | undefined;
  /** The subject of its client certificate. */
  certificate: string | undefined;
  /** What it wants passed on to Qdrant. */
  forwarded: Map<string, string>;
}

const OWNER_BYTES = 6;
const MAX_REMEMBERED = 1000;
const owners = new Map<string, Promise<string>>();

/**
 * What tells one caller's jobs and loads from another's, on every gateway alike. Nothing if it is anonymous.
 * It ends up in Qdrant, so it is slow to make, and a key cannot be guessed from it.
 */
export async function ownerOf({ name, apiKey, certificate }: Caller): Promise<string | undefined> {
  if (!name && !apiKey && certificate === undefined) return undefined;
  const identity = hash("sha256", name ?? (apiKey ? `key ${apiKey}` : `certificate ${certificate}`));
  if (owners.size >= MAX_REMEMBERED) owners.clear();
  if (!owners.has(identity)) {
    const slowly = promisify(scrypt)(identity, "qdrant-flight job owner", OWNER_BYTES) as Promise<Buffer>;
    owners.set(
      identity,
      slowly.then((bytes) => bytes.toString("hex")),
    );
  }
  return owners.get(identity);
}

/** Node calls a resumed session authorized even if it never showed a certificate. */
export function certificateOn(socket: Socket | undefined): string | undefined {
  if (!(socket instanceof TLSSocket && socket.authorized)) return undefined;
  const certificate = socket.getPeerX509Certificate();
  return certificate && (certificate.subject ?? "");
}

/** Takes as long wherever they differ. */
export function isSameSecret(given: string, known: string): boolean {
  return timingSafeEqual(hash("sha256", given, "buffer"), hash("sha256", known, "buffer"));
}

export function unauthenticated(message: string): GatewayError {
  return new GatewayError("UNAUTHENTICATED", message);
}
