/** Secrets come only from the environment, since flags show in the process list. Errors never quote one. */
import { KEY_USER } from "../auth/access.js";
import { invalid } from "../common/errors.js";
import { secret } from "../options/kinds.js";

export const API_KEY_VARIABLE = "QDRANT_FLIGHT_QDRANT_API_KEY";
const TOKENS_VARIABLE = "QDRANT_FLIGHT_AUTH_TOKENS";
const USERS_VARIABLE = "QDRANT_FLIGHT_AUTH_USERS";
/** Tokens must resist brute force: attempts are not rate limited, and the log shows part of their digest. */
const MIN_TOKEN_LENGTH = 16;

export const SECRETS_HELP = `
${API_KEY_VARIABLE} holds a Qdrant key for callers that send none.
${TOKENS_VARIABLE} holds the bearer tokens that callers may authenticate with, separated by commas.
${USERS_VARIABLE} holds name:password pairs, separated by commas.`;

export function readSecrets(environment: NodeJS.ProcessEnv) {
  const qdrantApiKey = secret.schema.safeParse(environment[API_KEY_VARIABLE] ?? "").data;
  if (qdrantApiKey === undefined) throw invalid(`${API_KEY_VARIABLE} must be ${secret.expected}.`);

  const tokens = listIn(environment, TOKENS_VARIABLE);
  if (!tokens.every(isValidToken)) {
    throw invalid(
      `Each of ${TOKENS_VARIABLE} must have ${MIN_TOKEN_LENGTH} or more ASCII characters, and not start with "key.".`,
    );
  }
  const users = listIn(environment, USERS_VARIABLE).map((pair): [string, string] => {
    const [, name, password] = /^([^:]+):(.+)$/.exec(pair) ?? [];
    if (name && password && name !== KEY_USER) return [name, password];
    throw invalid(`Each of ${USERS_VARIABLE} must be name:password, with a name other than ${KEY_USER}.`);
  });
  return { qdrantApiKey: qdrantApiKey || undefined, tokens, users: new Map(users) };
}

function isValidToken(token: string): boolean {
  return token.length >= MIN_TOKEN_LENGTH && /^[!-~]+$/.test(token) && !token.startsWith("key.");
}

function listIn(environment: NodeJS.ProcessEnv, variable: string): string[] {
  const text = environment[variable];
  const items = (text ?? "")
    .split(/[,\n]/)
    .map((item) => item.trim())
    .filter(Boolean);
  // An empty value is most likely a secret that failed to mount, and would disable authentication.
  if (text !== undefined && items.length === 0)
    throw invalid(`${variable} is set, but empty. Fill it, or unset it.`);
  return items;
}
