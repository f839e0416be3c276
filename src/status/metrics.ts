/** Prometheus metrics. Collections and callers are never labels: they are unbounded user input. */
import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import type { Monitor } from "./monitor.js";
import type { NodeView, Snapshot } from "./snapshot.js";

type MetricClass = typeof Counter | typeof Gauge;
type ValuesByLabel = Record<string, number>;

export function createMetrics(monitor: Monitor, read: () => Pick<Snapshot, "nodes" | "memory">): Registry {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });

  function add(Kind: MetricClass, name: string, help: string, label: string, values: () => ValuesByLabel) {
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
  function addPerNode(Kind: MetricClass, name: string, help: string, pick: (node: NodeView) => number) {
    add(Kind, name, help, "node", () =>
      Object.fromEntries(read().nodes.map((node) => [node.url, pick(node)])),
    );
  }
  const { totals } = monitor;

  add(Counter, "rows_total", "Rows received, written, rejected and read", "stage", () => {
    const { received, written, rejected, read } = totals;
    return { received, written, rejected, read };
  });
  add(
    Counter,
    "changes_total",
    "Rows that were compared, and points that syncs deleted",
    "kind",
    () => monitor.changes,
  );
  add(Counter, "streams_total", "Streams that have ended", "outcome", () => ({
    succeeded: totals.succeeded,
    failed: totals.failed,
  }));
  add(Gauge, "streams", "Streams under way", "state", () => ({ running: monitor.runningCount }));
  add(
    Counter,
    "waiting_seconds_total",
    "Time that streams spent waiting, by the party that they waited for",
    "on",
    () => monitor.secondsWaited,
  );
  add(Gauge, "memory_bytes", "Data held, its budget, and the whole process", "kind", () => read().memory);
  addPerNode(Gauge, "node_up", "Whether a Qdrant node answers", (node) => Number(node.state === "up"));
  addPerNode(Gauge, "node_requests", "Bulk requests in flight", (node) => node.inFlight);
  addPerNode(Gauge, "node_request_limit", "The concurrency limit for bulk requests", (node) => node.limit);
  addPerNode(Counter, "node_retries_total", "Failed calls that were retried", (node) => node.retries);
  return registry;
}
