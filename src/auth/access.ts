/** Authenticates callers. No state is kept that could let one caller use another's credentials. */
import { hash } from "node:crypto";
import { GatewayError } from "../common/errors.js";
import type { Cluster } from "../qdrant/cluster.js";
import { type Caller, isSameSecret, unauthenticated } from "./caller.js";
import { type OidcSettings, oidcVerifier } from "./oidc.js";
import { QdrantKeys } from "./qdrant-keys.js";
import { SESSION_PREFIX, Users } from "./users.js";

export interface Authentication {
  tokens: string[];
  /** From name to password. */
  users: Map<string, string>;
  oidc: OidcSettings | undefined;
}

type Headers = Record<string, unknown>;

/** The user name for clients that support only basic auth. Its password is a Qdrant API key. */
export const KEY_USER = "api-key";
const KEY_PREFIX = "key.";
const FORWARDED_PREFIX = "qdrant-header-";

export function requiresAuthentication({ tokens, users, oidc }: Authentication): boolean {
  return tokens.length > 0 || users.size > 0 || oidc !== undefined;
}

export class Access {
  readonly #users: Users;
  readonly #keys: QdrantKeys;
  readonly #verifyOidc: ((token: string) => Promise<string>) | undefined;

  constructor(
    private readonly authentication: Authentication,
    cluster: Cluster,
  ) {
    this.#users = new Users(authentication.users);
    this.#keys = new QdrantKeys(cluster);
    this.#verifyOidc = authentication.oidc && oidcVerifier(authentication.oidc);
  }

  /** If no authentication is configured, every caller is accepted, and Qdrant does its own checks. */
  async authenticate(headers: Headers, certificate?: string): Promise<Caller> {
    const { bearer, basic, apiKey } = readCredentials(headers);
    const caller = { name: undefined, apiKey, certificate, forwarded: forwardedHeaders(headers) };
    if (!requiresAuthentication(this.authentication)) return caller;
    if (bearer !== undefined) return { ...caller, name: await this.#nameOfBearer(bearer) };
    if (basic) {
      this.#users.check(basic.name, basic.password);
      return { ...caller, name: `user ${basic.name}` };
    }
    if (apiKey === undefined) {
      throw unauthenticated(
        "This gateway needs a token, a user and password, or a Qdrant key as the header api-key.",
      );
    }
    await this.#authenticateByKey(apiKey);
    return caller;
  }

  /** Guards the status page and metrics. Accepts only callers that could also reach Qdrant with a load. */
  async authenticateViewer(
    headers: Headers,
    certificate: string | undefined,
    gatewayKey: string | undefined,
  ): Promise<Caller> {
    const caller = await this.authenticate(headers, certificate);
    if (requiresAuthentication(this.authentication) || certificate !== undefined) return caller;
    const isAccepted = await this.#keys.isAccepted(caller.apiKey ?? gatewayKey);
    if (isAccepted === undefined) throw cannotCheck();
    if (isAccepted) return caller;
    throw unauthenticated(`Qdrant needs a key. Give it as the password of the user ${KEY_USER}.`);
  }

  /** Returns the bearer token for the calls that follow a Flight handshake. */
  async handshake(headers: Headers): Promise<string> {
    const { name, apiKey } = await this.authenticate(headers);
    const { bearer, basic } = readCredentials(headers);
    if (name && basic) return this.#users.startSession(basic.name);
    if (name && bearer) return bearer;
    return apiKey === undefined ? "anonymous" : KEY_PREFIX + Buffer.from(apiKey).toString("base64url");
  }

  async #nameOfBearer(bearer: string): Promise<string> {
    if (this.authentication.tokens.some((token) => isSameSecret(bearer, token))) {
      return `token ${hash("sha256", bearer).slice(0, 8)}`;
    }
    if (bearer.startsWith(SESSION_PREFIX)) return `user ${await this.#users.verifySession(bearer)}`;
    if (this.#verifyOidc) return `subject ${await this.#verifyOidc(bearer)}`;
    throw unauthenticated("The gateway does not accept this token.");
  }

  /** A Qdrant key authenticates its caller only if Qdrant refuses requests that have no key. */
  async #authenticateByKey(apiKey: string): Promise<void> {
    const [withKey, withoutKey] = await Promise.all([
      this.#keys.isAccepted(apiKey),
      this.#keys.isAccepted(undefined),
    ]);
    if (withKey === false) throw unauthenticated("Qdrant refuses that key.");
    if (withoutKey)
      throw unauthenticated(
        "This Qdrant takes any key, so a key cannot identify you. Authenticate to the gateway.",
      );
    if (!withKey || withoutKey === undefined) throw cannotCheck();
  }
}

function cannotCheck(): GatewayError {
  return new GatewayError("UNAVAILABLE", "The API key cannot be checked, since Qdrant does not answer.");
}

function readCredentials(headers: Headers) {
  const [, scheme = "", value = ""] = /^(\w+) +(.*)$/.exec(String(headers.authorization ?? "")) ?? [];
  let apiKey = typeof headers["api-key"] === "string" ? headers["api-key"] : undefined;
  let bearer = scheme.toLowerCase() === "bearer" ? value : undefined;
  let basic: { name: string; password: string } | undefined;

  if (scheme.toLowerCase() === "basic") {
    const [name = "", ...rest] = Buffer.from(value, "base64").toString().split(":");
    if (name === KEY_USER) apiKey ||= rest.join(":");
    else basic = { name, password: rest.join(":") };
  } else if (bearer?.startsWith(KEY_PREFIX)) {
    apiKey ||= Buffer.from(bearer.slice(KEY_PREFIX.length), "base64url").toString();
    bearer = undefined;
  }
  if (apiKey && !/^[ -~]+$/.test(apiKey)) throw unauthenticated("A Qdrant key is printable ASCII text.");
  return { bearer, basic, apiKey: apiKey || undefined };
}

function forwardedHeaders(headers: Headers): Map<string, string> {
  return new Map(
    Object.entries(headers).flatMap(([name, value]) =>
      name.startsWith(FORWARDED_PREFIX) && typeof value === "string"
        ? [[name.slice(FORWARDED_PREFIX.length), value]]
        : [],
    ),
  );
}
