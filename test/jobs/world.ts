/** Reads what Qdrant holds, through the official client's messages. */
import { ignoring } from "../../dist/src/common/errors.js";
import { listAliases, waitForAllNodes } from "../../dist/src/qdrant/aliases.js";
import { listCollections } from "../../dist/src/qdrant/collections.js";

const ALL = { selectorOptions: { case: "enable", value: true } };

/** In id order. Undefined if there is no such collection. */
export async function readRows(client, collectionName) {
  const request = { collectionName, limit: 10_000, withPayload: ALL, withVectors: ALL };
  const reply = await client
    .withoutRetriesAt(client.nodes[0])
    .request("Points/Scroll", request)
    .catch(ignoring("NOT_FOUND"));
  return reply?.result.map(({ id, payload, vectors }) => ({
    id: Number(id.pointIdOptions.value),
    tenant: payload.tenant.kind.value,
    edition: Number(payload.edition.kind.value),
    hasVector:
      vectors?.vectorsOptions.case === "vector" ||
      Object.keys(vectors?.vectorsOptions.value?.vectors ?? {}).length > 0,
  }));
}

export async function readWorld({ client, act }, name) {
  await waitForAllNodes(client, `${name}-own`);
  const live = (await listAliases(client)).get(name) ?? name;
  const names = (await listCollections(client)).filter((each) =>
    [name, `${name}-own`].includes(each.split(".")[0]),
  );
  const rows = new Map();
  for (const each of names.filter((each) => !/\.(ids|ended)$/.test(each)))
    rows.set(each, await readRows(client, each));
  return { name, live, names, rows, jobs: (await act("list_jobs", { collection_name: name })).jobs };
}

export function textOf(rows) {
  const sorted = rows.toSorted((a, b) => a.id - b.id);
  return sorted
    .map(({ id, tenant, edition, hasVector }) => `${id}${tenant}${edition}${hasVector ? "" : "-"}`)
    .join(" ");
}
