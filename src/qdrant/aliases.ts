import type { MessageInitShape } from "@bufbuild/protobuf";
import type { AliasOperationsSchema } from "@qdrant/js-client-grpc";
import { ignoring } from "../common/errors.js";
import type { Client } from "./client.js";
import { newToken, readUntil } from "./lag.js";

/** An alias that exists for a moment, to show how far a node has come. */
const TOKEN_PREFIX = "qf-token-";

/** From each alias to its collection. */
export type Aliases = Map<string, string>;

export type AliasChange = MessageInitShape<typeof AliasOperationsSchema>;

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
  const place = () =>
    changeAliases(client, point(token, collectionName)).then(() => true, ignoring("NOT_FOUND"));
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
  await changeAliases(client, point(token, target), remove(token)).catch(ignoring("NOT_FOUND"));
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
