/** A Qdrant skips the fields that it does not know, so what is new must not be sent to one that is old. */
import { GatewayError } from "../errors.js";
import type { Client } from "./client.js";

const SINCE = {
  metadata: [1, 16],
  insertOnly: [1, 17],
  slices: [1, 19],
} as const;

export type Feature = keyof typeof SINCE;

export async function supports(client: Client, feature: Feature): Promise<boolean> {
  return isRecentEnough(await versionOf(client), feature);
}

/** `origin` is what needs the feature, as a message starts: "Option mode=overwrite". */
export async function insistOn(client: Client, feature: Feature, origin: string): Promise<void> {
  const version = await versionOf(client);
  if (isRecentEnough(version, feature)) return;
  throw new GatewayError(
    "UNIMPLEMENTED",
    `${origin} needs Qdrant ${SINCE[feature].join(".")} or later, but this is ${version}. Upgrade it.`,
  );
}

async function versionOf(client: Client): Promise<string> {
  return (await client.ask("Qdrant/HealthCheck", {})).version;
}

function isRecentEnough(version: string, feature: Feature): boolean {
  const [major = 0, minor = 0] = version.split(".").map((part) => Number.parseInt(part, 10));
  const [leastMajor, leastMinor] = SINCE[feature];
  return major > leastMajor || (major === leastMajor && minor >= leastMinor);
}
