import { createSecureContext } from "node:tls";
import { type Authentication, requiresAuthentication } from "../auth/access.js";
import type { Tls } from "../auth/tls.js";
import { invalid } from "../common/errors.js";
import type { Endpoint } from "../common/listen.js";
import { flag } from "../options/kinds.js";
import { isLoopback, parseQdrantUrl } from "../qdrant/url.js";
import { readPem } from "./flag-values.js";
import { type Flags, variableFor } from "./flags.js";
import { API_KEY_VARIABLE, readSecrets } from "./secrets.js";

export interface Config extends Flags {
  /** If empty, the gateway starts the local Qdrant. */
  qdrantUrls: string[];
  qdrantApiKey: string | undefined;
  qdrantCaPem: string | undefined;
  authentication: Authentication;
  tls: Tls | undefined;
}

export function toConfig(flags: Flags, environment: NodeJS.ProcessEnv): Config {
  const { qdrantUrl = [], qdrantCa } = flags;
  const wantsLocal = flags.local ?? flag.schema.safeParse(environment[variableFor("local")] || false).data;
  if (wantsLocal === undefined) throw invalid(`${variableFor("local")} must be ${flag.expected}.`);
  if (wantsLocal && qdrantUrl.length > 0) throw invalid("Give either --local or --qdrant-url, not both.");
  if (isPublic(flags.listen) && !wantsLocal && qdrantUrl.length === 0) {
    throw invalid("Beyond loopback, give --qdrant-url, or --local if you do mean the local Qdrant.");
  }

  const { qdrantApiKey, tokens, users } = readSecrets(environment);
  const authentication = { tokens, users, oidc: readOidc(flags) };
  const tls = readTls(flags);
  const isGuarded = requiresAuthentication(authentication) || tls?.clientCa !== undefined;
  if ([flags.listen, flags.statusListen].some(isPublic) && qdrantApiKey && !isGuarded) {
    throw invalid(
      `Beyond loopback, anyone could write with the key in ${API_KEY_VARIABLE}. Require authentication, ` +
        "or unset it and let them send api_key.",
    );
  }
  return {
    ...flags,
    qdrantUrls: [...new Set(qdrantUrl.map(parseQdrantUrl))],
    qdrantApiKey,
    qdrantCaPem: qdrantCa === undefined ? undefined : readPem("--qdrant-ca", qdrantCa),
    authentication,
    tls,
  };
}

export function isPublic(endpoint: Endpoint | undefined): boolean {
  return endpoint !== undefined && "host" in endpoint && !isLoopback(endpoint.host);
}

function readOidc(flags: Flags): Authentication["oidc"] {
  const { oidcIssuer: issuer, oidcAudience: audience, oidcJwksUrl: jwksUrl } = flags;
  if (issuer && audience) return { issuer, audience, jwksUrl };
  if ((issuer ?? audience ?? jwksUrl) === undefined) return undefined;
  throw invalid("OIDC needs both --oidc-issuer and --oidc-audience.");
}

function readTls({ tlsCert, tlsKey, tlsClientCa, listen }: Flags): Tls | undefined {
  if ((tlsCert ?? tlsKey ?? tlsClientCa) === undefined) return undefined;
  if (!tlsCert || !tlsKey) throw invalid("TLS needs both --tls-cert and --tls-key.");
  if ("path" in listen)
    throw invalid("A Unix socket is served without TLS. Give --listen a host and a port.");
  const pair = { cert: readPem("--tls-cert", tlsCert), key: readPem("--tls-key", tlsKey) };
  try {
    createSecureContext(pair);
  } catch {
    throw invalid("--tls-key is not the key of --tls-cert, or it is encrypted.");
  }
  const clientCa = tlsClientCa === undefined ? undefined : readPem("--tls-client-ca", tlsClientCa);
  return { ...pair, clientCa };
}
