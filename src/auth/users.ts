/** Password authentication. Its session tokens are valid on every gateway that has the same users. */
import { randomBytes, scryptSync } from "node:crypto";
import { jwtVerify, SignJWT } from "jose";
import { isSameSecret, unauthenticated } from "./caller.js";

export const SESSION_PREFIX = "session.";
const SESSION_LIFETIME = "24h";

export class Users {
  readonly #signingKey: Uint8Array;

  constructor(private readonly passwords: Map<string, string>) {
    // Changing any password ends every session. The slow hash stops brute-forcing passwords from a token.
    const secrets = JSON.stringify([...passwords].sort());
    this.#signingKey =
      passwords.size > 0 ? scryptSync(secrets, "qdrant-flight session", 32) : randomBytes(32);
  }

  check(name: string, password: string): void {
    const known = this.passwords.get(name);
    if (!isSameSecret(password, known ?? "") || known === undefined) {
      throw unauthenticated("The user name or the password is wrong.");
    }
  }

  async startSession(name: string): Promise<string> {
    const claims = new SignJWT()
      .setProtectedHeader({ alg: "HS256" })
      .setSubject(name)
      .setExpirationTime(SESSION_LIFETIME);
    return SESSION_PREFIX + (await claims.sign(this.#signingKey));
  }

  async verifySession(session: string): Promise<string> {
    const token = session.slice(SESSION_PREFIX.length);
    const verified = await jwtVerify(token, this.#signingKey, { algorithms: ["HS256"] }).catch(
      () => undefined,
    );
    const name = verified?.payload.sub;
    if (name === undefined) throw unauthenticated("The session has ended. Authenticate again.");
    return name;
  }
}
