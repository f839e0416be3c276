/** The contents of /status.json, from which the status page is drawn. */

export type Party = "client" | "gateway" | "qdrant";

/** What comparing the rows with the stored points found, and how many points a sync deleted. */
export type Changes = Record<"added" | "changed" | "unchanged" | "deleted", number>;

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
  changes: Changes | undefined;
  retries: number;
  /** The fraction of time spent waiting for each party: recently while running, and overall once ended. */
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
  /** One value for each recent second, oldest first. */
  rowsPerSecond: number[];
  nodes: NodeView[];
  memory: { held: number; budget: number; resident: number };
}
