/** A Qdrant skips the fields that it does not know, so what is new must not be sent to one that is old. */
import { GatewayError } from "../common/errors.js";
import type { Client } from "./client.js";

const SINCE = {
  /** An older Qdrant does not know the form in which vectors are sent, and sees empty ones. */
  vectors: "1.12.2",
  metadata: "1.16",
  insertOnly: "1.17",
};

/**
 * During an upgrade, the nodes behind one address differ. So many questions miss one old node of three
 * about once in 17,000 loads, if the balancer picks at random.
 */
const QUESTIONS_PER_ADDRESS = 24;

export type Feature = keyof typeof SINCE;

/** As one node tells it. For what fails loudly, or does no harm, on another. */
export async function supports(client: Client, feature: Feature): Promise<boolean> {
  return compareVersions(await versionOf(client), SINCE[feature]) >= 0;
}

/** `origin` is what needs the feature, as a message starts: "Option mode=overwrite". */
export async function requireVersion(client: Client, feature: Feature, origin: string): Promise<void> {
  // An old node would take an insert for an upsert, and replace points without a word.
  const version = await (feature === "insertOnly" ? oldestVersion(client) : versionOf(client));
  if (compareVersions(version, SINCE[feature]) >= 0) return;
  throw new GatewayError(
    "UNIMPLEMENTED",
    `${origin} needs Qdrant ${SINCE[feature]} or later, but this is ${version}. Upgrade it.`,
  );
}

export function requireSupportedQdrant(client: Client): Promise<void> {
  return requireVersion(client, "vectors", "qdrant-flight");
}

async function versionOf(client: Client): Promise<string> {
  return (await client.request("Qdrant/HealthCheck", {})).version;
}

async function oldestVersion(client: Client): Promise<string> {
  const first = await versionOf(client);
  const questions = client.nodes
    .filter(({ state }) => state !== "down")
    .flatMap((node) =>
      Array.from({ length: QUESTIONS_PER_ADDRESS }, () => versionOf(client.withoutRetriesAt(node))),
    );
  const others = await Promise.all(questions.map((answer) => answer.catch(() => first)));
  return [first, ...others].sort(compareVersions)[0] as string;
}

function compareVersions(a: string, b: string): number {
  const partsOf = (version: string) => version.split(".").map((part) => Number.parseInt(part, 10) || 0);
  const [first, second] = [partsOf(a), partsOf(b)];
  return [0, 1, 2].map((place) => (first[place] ?? 0) - (second[place] ?? 0)).find(Boolean) ?? 0;
}
