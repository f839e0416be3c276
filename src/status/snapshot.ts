/** What the status page is drawn from. */

export type Party = "client" | "gateway" | "qdrant";

export interface StreamView {
  id: number;
  collection: string;
  /** Such as "append" or "overwrite". */
  kind: string;
  caller: string | undefined;
  state: "running" | "succeeded" | "failed";
  error: string | undefined;
  startedAt: number;
  seconds: number;
  rows: number;
  rowsRejected: number;
  rejects: { row: number; column: string | null; reason: string }[];
  retries: number;
  /** Shares that add up to 1: of the last seconds while it runs, and of its whole time afterwards. */
  waiting: Record<Party, number>;
}

export interface NodeView {
  url: string;
  state: "unknown" | "up" | "down";
  fault: string | undefined;
  inFlight: number;
  limit: number;
  retries: number;
}

export interface Snapshot {
  isDraining: boolean;
  streams: StreamView[];
  /** For each of the last seconds, the oldest first. */
  rowsPerSecond: number[];
  nodes: NodeView[];
  memory: { held: number; budget: number; resident: number };
}
