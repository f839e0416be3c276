import { hash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { MessageInitShape } from "@bufbuild/protobuf";
import type { AliasOperationsSchema } from "@qdrant/js-client-grpc";
import { GatewayError, ignoring } from "../common/errors.js";
import { quote } from "../common/wording.js";
import type { Client } from "./client.js";
import { newToken, readUntil } from "./lag.js";

/** An alias that exists for a moment, to show how far a node has come. */
const TOKEN_PREFIX = "qf-token-";

const MAX_ROUNDS = 30;
const PAUSE_PER_ROUND_MS = 20;

/** From each alias to its collection. */
export type Aliases = Map<string, string>;

export type AliasChange = MessageInitShape<typeof AliasOperationsSchema>;

type Decide = (aliases: Aliases) => Promise<AliasChange[] | undefined>;

/** A node that lags may return an earlier state. */
export async function listAliases(client: Client): Promise<Aliases> {
  return withoutTokens(await listWithTokens(client));
}

/** Never stale, so a deletion can rely on it. Returns undefined if the collection does not exist. */
export async function listCurrentAliases(
  client: Client,
  collectionName: string,
): Promise<Aliases | undefined> {
  const token = TOKEN_PREFIX + newToken();
  const place = () => tryChange(client, point(token, collectionName));
  if (!(await place())) return undefined;
  // If someone deletes the collection, the token disappears with it.
  const read = async () => {
    const aliases = await listWithTokens(client);
    return aliases.has(token) || (await place()) ? aliases : undefined;
  };
  const aliases = await readUntil(read, (found) => found?.has(token) ?? true);
  await changeAliases(client, remove(token));
  return aliases && withoutTokens(aliases);
}

/** Qdrant confirms a new alias only once every node has applied it, and with it all earlier changes. */
export async function waitForAllNodes(client: Client, collectionName: string): Promise<void> {
  const token = TOKEN_PREFIX + newToken();
  const target = (await listAliases(client)).get(collectionName) ?? collectionName;
  await tryChange(client, point(token, target), remove(token));
}

/**
 * Applies changes that were decided on the current aliases. If another caller with the same `lockName` applies its
 * own in between, it decides again, as it does if `decide` returns undefined. Returns false if `holder` is gone.
 */
export async function changeAliasesExclusively(
  client: Client,
  lockName: string,
  holder: string,
  decide: Decide,
): Promise<boolean> {
  for (let round = 1; round <= MAX_ROUNDS; round++) {
    const outcome = await tryExclusively(client, lockName, holder, decide);
    if (outcome !== "outdated") return outcome === "applied";
    await sleep(Math.random() * round * PAUSE_PER_ROUND_MS);
  }
  throw contendedError(lockName);
}

export function contendedError(name: string): GatewayError {
  return new GatewayError(
    "UNAVAILABLE",
    `Other jobs kept changing what ${quote(name)} stands for. Try again.`,
  );
}

/**
 * Each caller first places a permit, which is an alias of `holder`. Its changes depend on that permit, and take
 * away the other permits that it has seen. Of any two callers, the later one has seen the earlier one's.
 */
async function tryExclusively(client: Client, lockName: string, holder: string, decide: Decide) {
  const prefix = `${TOKEN_PREFIX}${hash("sha256", lockName).slice(0, 16)}-`;
  const permit = prefix + newToken();
  if (!(await tryChange(client, point(permit, holder)))) return "no holder";
  const read = async () => {
    const aliases = await listWithTokens(client);
    return aliases.has(permit) || (await tryChange(client, onlyIf(permit))) ? aliases : undefined;
  };
  let isApplied = false;
  try {
    const aliases = await readUntil(read, (found) => found?.has(permit) ?? true);
    if (!aliases) return "outdated";
    const rivals = [...aliases.keys()].filter((alias) => alias.startsWith(prefix) && alias !== permit);
    const changes = await decide(withoutTokens(aliases));
    if (!changes) return "outdated";
    const takeRivals = rivals.map((rival) => rename(rival, permit));
    isApplied = await tryChange(client, onlyIf(permit), ...takeRivals, remove(permit), ...changes);
    return isApplied ? "applied" : "outdated";
  } finally {
    // A permit that stays is harmless, since the next caller takes it away.
    if (!isApplied) await changeAliases(client.forCleanup(), remove(permit)).catch(() => {});
  }
}

export interface Pin {
  name: string;
  release(): Promise<void>;
}

/**
 * Returns a name that stays with this collection, even if an alias takes over the collection's own name. It is
 * the collection's own if the key may not create aliases, or if that has happened already.
 */
export async function pinName(client: Client, collectionName: string): Promise<Pin> {
  const token = TOKEN_PREFIX + newToken();
  const isPinned = await tryChange(client, point(token, collectionName)).catch(ignoring("PERMISSION_DENIED"));
  if (!isPinned) return { name: collectionName, release: async () => {} };
  return { name: token, release: () => changeAliases(client.forCleanup(), remove(token)).catch(() => {}) };
}

/** Returns false if a collection or an alias that the changes need does not exist. */
export async function tryChange(client: Client, ...actions: AliasChange[]): Promise<boolean> {
  return (await changeAliases(client, ...actions).then(() => true, ignoring("NOT_FOUND"))) ?? false;
}

function withoutTokens(aliases: Aliases): Aliases {
  return new Map([...aliases].filter(([alias]) => !alias.startsWith(TOKEN_PREFIX)));
}

async function listWithTokens(client: Client): Promise<Aliases> {
  const { aliases } = await client.request("Collections/ListAliases", {});
  return new Map(aliases.map(({ aliasName, collectionName }) => [aliasName, collectionName]));
}

/** Readers see all of the changes or none. The first that fails stops the rest, and undoes nothing. */
export async function changeAliases(client: Client, ...actions: AliasChange[]): Promise<void> {
  await client.request("Collections/UpdateAliases", { actions });
}

/** Creates the alias, or moves it if it exists. */
export function point(aliasName: string, collectionName: string): AliasChange {
  return { action: { case: "createAlias", value: { aliasName, collectionName } } };
}

/** Fails as NOT_FOUND if the alias does not exist, so that of two callers only one succeeds. */
export function rename(oldAliasName: string, newAliasName: string): AliasChange {
  return { action: { case: "renameAlias", value: { oldAliasName, newAliasName } } };
}

/** Changes nothing, but makes the changes after it depend on the alias. */
export function onlyIf(aliasName: string): AliasChange {
  return rename(aliasName, aliasName);
}

export function remove(aliasName: string): AliasChange {
  return { action: { case: "deleteAlias", value: { aliasName } } };
}
