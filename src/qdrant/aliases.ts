import type { MessageInitShape } from "@bufbuild/protobuf";
import type { AliasOperationsSchema } from "@qdrant/js-client-grpc";
import type { Client } from "./client.js";

/** From each alias to its collection. */
export type Aliases = Map<string, string>;

export type AliasChange = MessageInitShape<typeof AliasOperationsSchema>;

export async function listAliases(client: Client): Promise<Aliases> {
  const { aliases } = await client.ask("Collections/ListAliases", {});
  return new Map(aliases.map(({ aliasName, collectionName }) => [aliasName, collectionName]));
}

/** Readers see all of the changes or none. The first that fails stops the rest, and undoes nothing. */
export async function changeAliases(client: Client, ...actions: AliasChange[]): Promise<void> {
  await client.ask("Collections/UpdateAliases", { actions });
}

/** Whether or not the alias exists. */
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
