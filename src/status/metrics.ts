/** No label holds a collection or a caller: those are users' text, and have no bound. */
import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import type { Monitor } from "./monitor.js";
import type { NodeView, Snapshot } from "./snapshot.js";

type Values = Record<string, number>;

export function createMetrics(monitor: Monitor, read: () => Pick<Snapshot, "nodes" | "memory">): Registry {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });

  function add(
    Kind: typeof Counter | typeof Gauge,
    name: string,
    help: string,
    label: string,
    values: () => Values,
  ): void {
    const metric: Counter | Gauge = new Kind({
      name: `qdrant_flight_${name}`,
      help,
      labelNames: [label],
      registers: [registry],
      collect() {
        metric.reset();
        for (const [key, value] of Object.entries(values())) metric.inc({ [label]: key }, value);
      },
    });
  }
  const byNode = (pick: (node: NodeView) => number) => () =>
    Object.fromEntries(read().nodes.map((node) => [node.url, pick(node)]));
  const { totals } = monitor;

  add(Counter, "rows_total", "Rows received, written, rejected and read", "stage", () => {
    return {
      received: totals.received,
      written: totals.written,
      rejected: totals.rejected,
      read: totals.read,
    };
  });
  add(Counter, "streams_total", "Streams that have ended", "outcome", () => ({
    succeeded: totals.succeeded,
    failed: totals.failed,
  }));
  add(Gauge, "streams", "Streams under way", "state", () => ({ running: monitor.runningCount }));
  add(
    Counter,
    "waiting_seconds_total",
    "The time of all streams, by whom they waited for",
    "on",
    () => monitor.secondsWaited,
  );
  add(Gauge, "memory_bytes", "Data held, its budget, and the whole process", "kind", () => read().memory);
  add(
    Gauge,
    "node_up",
    "Whether a Qdrant node answers",
    "node",
    byNode(({ state }) => Number(state === "up")),
  );
  add(
    Gauge,
    "node_requests",
    "Bulk requests in flight",
    "node",
    byNode(({ inFlight }) => inFlight),
  );
  add(
    Gauge,
    "node_request_limit",
    "How many bulk requests a node is given at once",
    "node",
    byNode(({ limit }) => limit),
  );
  add(
    Counter,
    "node_retries_total",
    "Calls that failed at a node and were tried again",
    "node",
    byNode(({ retries }) => retries),
  );
  return registry;
}
