import { MAX_COMMAND_BYTES } from "./limits.js";

/** Returns undefined unless the bytes are a JSON object. Parse errors are dropped: they may quote a key. */
export function parseJsonObject(
  bytes: Buffer,
  maxBytes = MAX_COMMAND_BYTES,
): Record<string, unknown> | undefined {
  if (bytes.length > maxBytes) return undefined;
  try {
    const parsed = JSON.parse(bytes.toString());
    return typeof parsed === "object" && parsed !== null && !Array.isArray(parsed) ? parsed : undefined;
  } catch {
    return undefined;
  }
}

export function isDeeperThan(json: unknown, depth: number): boolean {
  if (typeof json !== "object" || json === null) return false;
  return depth === 0 || Object.values(json).some((item) => isDeeperThan(item, depth - 1));
}
