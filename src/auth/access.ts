/** Decides who may call. Nothing is remembered from one call to the next that could serve another caller. */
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

export type Headers = Record<string, unknown>;

/** For clients that can send nothing but a name and a password: the password is then a Qdrant key. */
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
    private readonly signIn: Authentication,
    cluster: Cluster,
  ) {
    this.#users = new Users(signIn.users);
    this.#keys = new QdrantKeys(cluster);
    this.#verifyOidc = signIn.oidc && oidcVerifier(signIn.oidc);
  }

  /** Without a way to sign in, anyone passes, and it is for Qdrant to refuse. */
  async admit(headers: Headers, certificate?: string): Promise<Caller> {
    const { bearer, basic, apiKey } = readCredentials(headers);
    const caller = { name: undefined, apiKey, certificate, forwarded: forwardedIn(headers) };
    if (!requiresAuthentication(this.signIn)) return caller;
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
    await this.#checkOwnKey(apiKey);
    return caller;
  }

  /** For what the gateway shows by itself: it lets in only those whom a load would get past Qdrant with. */
  async admitViewer(
    headers: Headers,
    certificate: string | undefined,
    gatewayKey: string | undefined,
  ): Promise<Caller> {
    const caller = await this.admit(headers, certificate);
    if (requiresAuthentication(this.signIn) || certificate !== undefined) return caller;
    const isAccepted = await this.#keys.isAccepted(caller.apiKey ?? gatewayKey);
    if (isAccepted === undefined) throw cannotCheck();
    if (isAccepted) return caller;
    throw unauthenticated(`Qdrant needs a key. Give it as the password of the user ${KEY_USER}.`);
  }

  /** The bearer token for the calls that follow a handshake. */
  async shakeHands(headers: Headers): Promise<string> {
    const { name, apiKey } = await this.admit(headers);
    const { bearer, basic } = readCredentials(headers);
    if (name && basic) return this.#users.startSession(basic.name);
    if (name && bearer) return bearer;
    return apiKey === undefined ? "anonymous" : KEY_PREFIX + Buffer.from(apiKey).toString("base64url");
  }

  async #nameOfBearer(bearer: string): Promise<string> {
    if (this.signIn.tokens.some((token) => isSameSecret(bearer, token))) {
      return `token ${hash("sha256", bearer).slice(0, 8)}`;
    }
    if (bearer.startsWith(SESSION_PREFIX)) return `user ${await this.#users.nameIn(bearer)}`;
    if (this.#verifyOidc) return `subject ${await this.#verifyOidc(bearer)}`;
    throw unauthenticated("The token is not one of this gateway's.");
  }

  async #checkOwnKey(apiKey: string): Promise<void> {
    const [withKey, without] = await Promise.all([
      this.#keys.isAccepted(apiKey),
      this.#keys.isAccepted(undefined),
    ]);
    if (withKey === false) throw unauthenticated("Qdrant refuses that key.");
    if (without)
      throw unauthenticated("This Qdrant takes any key, so one proves nothing. Sign in to the gateway.");
    if (!withKey || without === undefined) throw cannotCheck();
  }
}

function cannotCheck(): GatewayError {
  return new GatewayError("UNAVAILABLE", "Who may call cannot be checked, since Qdrant does not answer.");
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

function forwardedIn(headers: Headers): Map<string, string> {
  return new Map(
    Object.entries(headers).flatMap(([name, value]) =>
      name.startsWith(FORWARDED_PREFIX) && typeof value === "string"
        ? [[name.slice(FORWARDED_PREFIX.length), value]]
        : [],
    ),
  );
}
