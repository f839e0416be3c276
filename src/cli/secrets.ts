/** Secrets are variables only, since a flag would show in the process list. No error repeats one. */
import { KEY_USER } from "../auth/access.js";
import { invalid } from "../common/errors.js";
import { secret } from "../options/kinds.js";

export const API_KEY_VARIABLE = "QDRANT_FLIGHT_QDRANT_API_KEY";
const TOKENS_VARIABLE = "QDRANT_FLIGHT_AUTH_TOKENS";
const USERS_VARIABLE = "QDRANT_FLIGHT_AUTH_USERS";
/** Nothing limits guesses, and the log names a token by its digest. */
const SHORTEST_TOKEN = 16;

export const SECRETS_HELP = `
${API_KEY_VARIABLE} holds a Qdrant key for callers that bring none.
${TOKENS_VARIABLE} holds the bearer tokens that callers may sign in with, with commas between them.
${USERS_VARIABLE} holds name:password pairs, likewise.`;

export function readSecrets(environment: NodeJS.ProcessEnv) {
  const qdrantApiKey = secret.schema.safeParse(environment[API_KEY_VARIABLE] ?? "").data;
  if (qdrantApiKey === undefined) throw invalid(`${API_KEY_VARIABLE} must be ${secret.expected}.`);

  const tokens = listIn(environment, TOKENS_VARIABLE);
  if (
    tokens.some(
      (token) => token.length < SHORTEST_TOKEN || !/^[!-~]+$/.test(token) || token.startsWith("key."),
    )
  ) {
    throw invalid(
      `Each of ${TOKENS_VARIABLE} must have ${SHORTEST_TOKEN} or more ASCII characters, and not start with "key.".`,
    );
  }
  const users = listIn(environment, USERS_VARIABLE).map((pair): [string, string] => {
    const [, name, password] = /^([^:]+):(.+)$/.exec(pair) ?? [];
    if (name && password && name !== KEY_USER) return [name, password];
    throw invalid(`Each of ${USERS_VARIABLE} must be name:password, with a name other than ${KEY_USER}.`);
  });
  return { qdrantApiKey: qdrantApiKey || undefined, tokens, users: new Map(users) };
}

function listIn(environment: NodeJS.ProcessEnv, variable: string): string[] {
  const text = environment[variable];
  const items = (text ?? "")
    .split(/[,\n]/)
    .map((item) => item.trim())
    .filter(Boolean);
  // Most likely a secret that failed to arrive, and the gateway would be open to all.
  if (text !== undefined && items.length === 0)
    throw invalid(`${variable} is set, but empty. Fill it, or unset it.`);
  return items;
}
