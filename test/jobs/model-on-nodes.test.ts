/** The sequences of `model.test.ts` on a real cluster, which `python/tests/faults/test_job_model.py` starts. */
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, test } from "vitest";
import { Connection } from "../../dist/src/qdrant/connection.js";
import { playSequence, seedsToPlay } from "./sequence.js";

const nodes = (process.env.QDRANT_NODES?.split(",") ?? []).map((url) => new Connection(url, undefined));
const sendTo = (node, path, parts) => node.send(path, parts, {}).reply;

afterAll(() => {
  for (const node of nodes) node.retire();
});

test.runIf(nodes.length > 0).concurrent.each(seedsToPlay("0-8"))(
  "sequence %i",
  (seed) =>
    playSequence(seed, {
      observe: (path, parts) => sendTo(nodes[0], path, parts),
      /** As behind a load balancer, each call may reach any node. */
      send: (path, parts, random) => sendTo(nodes[random(nodes.length)], path, parts),
      config: { shard_number: 2, replication_factor: 2, optimizers_config: { default_segment_number: 1 } },
      pause: () => sleep(1500),
      passTime: async () => {},
    }),
  900_000,
);
