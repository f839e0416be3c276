import { createRemoteJWKSet, errors, type JWTVerifyGetKey, jwtVerify } from "jose";
import { GatewayError, messageOf } from "../common/errors.js";
import { isLoopback } from "../qdrant/url.js";
import { unauthenticated } from "./caller.js";

const PROVIDER_TIMEOUT_MS = 10_000;
const CLOCK_TOLERANCE_SECONDS = 5;

export interface OidcSettings {
  issuer: string;
  audience: string;
  /** If undefined, it is found through the issuer's discovery document. */
  jwksUrl: string | undefined;
}

/** Signing keys fetched over plain HTTP could be forged, so HTTP is allowed on loopback only. */
export function isSafeProviderUrl(text: string): boolean {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url?.protocol === "https:" || (url?.protocol === "http:" && isLoopback(url.hostname));
}

/** Returns a function that verifies an access token and returns its subject. */
export function oidcVerifier({
  issuer,
  audience,
  jwksUrl,
}: OidcSettings): (token: string) => Promise<string> {
  // Fetched on first use, so that the gateway can start while the provider is down.
  let keys: JWTVerifyGetKey | undefined;
  const keyFor: JWTVerifyGetKey = async (...parameters) => {
    keys ??= createRemoteJWKSet(new URL(jwksUrl ?? (await discoverJwksUrl(issuer))), {
      timeoutDuration: PROVIDER_TIMEOUT_MS,
    });
    return keys(...parameters);
  };
  const rules = { issuer, audience, requiredClaims: ["exp", "sub"], clockTolerance: CLOCK_TOLERANCE_SECONDS };

  return async (token) => {
    try {
      return String((await jwtVerify(token, keyFor, rules)).payload.sub);
    } catch (error) {
      if (isInvalidToken(error)) throw unauthenticated(`The token is refused: ${messageOf(error)}.`);
      throw new GatewayError("UNAVAILABLE", `The keys of ${issuer} cannot be fetched: ${messageOf(error)}.`);
    }
  };
}

function isInvalidToken(error: unknown): boolean {
  const providerFaults = ["ERR_JOSE_GENERIC", "ERR_JWKS_TIMEOUT", "ERR_JWKS_INVALID"];
  return error instanceof errors.JOSEError && !providerFaults.includes(error.code);
}

async function discoverJwksUrl(issuer: string): Promise<string> {
  const url = `${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`;
  const response = await fetch(url, { signal: AbortSignal.timeout(PROVIDER_TIMEOUT_MS), redirect: "error" });
  if (!response.ok) throw new Error(`it answered with HTTP status ${response.status}`);
  const { jwks_uri: keysUrl } = (await response.json()) as { jwks_uri?: unknown };
  if (typeof keysUrl === "string" && isSafeProviderUrl(keysUrl)) return keysUrl;
  throw new Error("its discovery document has no https jwks_uri");
}
