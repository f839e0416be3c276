/** Which node holds which shard of one collection, as one caller may see it. A wrong answer costs speed only. */
import type { CollectionClusterInfoResponse as Report } from "@qdrant/js-client-grpc";
import { ReplicaState } from "@qdrant/js-client-grpc";
import { failedPrecondition, hasCode } from "../common/errors.js";
import { quote } from "../common/wording.js";
import type { Route } from "./call.js";
import type { Client } from "./client.js";
import { RequestStream } from "./concurrency-limiter.js";
import type { Node } from "./node.js";
import type { ShardKey } from "./shard-keys.js";

const REFRESH_MS = 5000;

interface Replica {
  shardId: number;
  peerId: bigint;
  key: ShardKey | undefined;
  isActive: boolean;
}

export class Routes {
  readonly warnings: string[] = [];
  readonly #stream = new RequestStream();
  /** The nodes that are known to be of the cluster. No other gets a point. */
  readonly #peerIds = new Map<Node, bigint>();
  readonly #knownPeers = new Set<bigint>();
  #replicas: Replica[] = [];
  #askedAt = performance.now();

  private constructor(
    private readonly client: Client,
    private readonly collection: string,
  ) {}

  /** Refuses nodes that are of different clusters. */
  static async learn(client: Client, collection: string): Promise<Routes> {
    const routes = new Routes(client, collection);
    if (client.nodes.length === 1) return routes;
    const { foreignNodes, unaware } = await routes.#request();
    const [member] = routes.#peerIds.keys();
    if (member) {
      // Remembered, or the load would go to whichever of them happens to be up.
      for (const node of routes.#peerIds.keys())
        for (const other of routes.#peerIds.keys()) node.foreignNodes.delete(other);
      for (const node of foreignNodes) member.foreignNodes.add(node);
    }
    for (const node of client.nodes) {
      const [foreign] = node.foreignNodes;
      if (!foreign) continue;
      throw failedPrecondition(
        `Qdrant at ${node.url} and at ${foreign.url} are not one cluster. Give the nodes of only one.`,
      );
    }
    for (const { url } of member ? unaware : []) {
      routes.warnings.push(
        `Qdrant at ${url} does not know ${quote(collection)}. Is it a node of the same cluster?`,
      );
    }
    return routes;
  }

  get roundTripMs(): number {
    return Math.min(...this.client.nodes.map(({ quickestMs }) => quickestMs));
  }

  /** The shards of each key, where knowing a point's shard could spare it a hop. */
  shardsByKey(): Map<ShardKey | undefined, number[]> {
    const shards = new Map<ShardKey | undefined, number[]>();
    if (this.#knownPeers.size < 2) return shards;
    for (const { key, shardId } of this.#replicas)
      shards.set(key, [...new Set([...(shards.get(key) ?? []), shardId])]);
    return new Map([...shards].filter(([, ids]) => ids.length > 1));
  }

  /** `turn` picks among several owners, so that one lane keeps to one and all lanes use them all. */
  to(key: ShardKey | undefined, shardId: number | undefined, turn = 0): Route {
    const nodes = () => {
      this.#refreshIfDue();
      // Without the right to ask, or with a single URL, all nodes are taken on trust.
      const members = this.client.nodes.filter((node) => this.#peerIds.size === 0 || this.#peerIds.has(node));
      const owners = this.#replicas
        .filter(
          (replica) =>
            replica.isActive && replica.key === key && (shardId ?? replica.shardId) === replica.shardId,
        )
        .flatMap(({ peerId }) => members.filter((node) => this.#peerIds.get(node) === peerId));
      return [...new Set([...owners.slice(turn % (owners.length || 1)), ...owners, ...members])];
    };
    return { nodes, stream: this.#stream };
  }

  #refreshIfDue(): void {
    if (this.#peerIds.size === 0 || performance.now() - this.#askedAt < REFRESH_MS) return;
    this.#askedAt = performance.now();
    this.#request();
  }

  /** Never rejects: a node that cannot say is left out until it can. */
  async #request(): Promise<{ foreignNodes: Node[]; unaware: Node[] }> {
    const nodes = this.client.nodes.filter(({ state }) => state !== "down");
    const request = { collectionName: this.collection };
    const answers = await Promise.allSettled(
      nodes.map((node) =>
        this.client.withoutRetriesAt(node).request("Collections/CollectionClusterInfo", request),
      ),
    );
    const foreignNodes: Node[] = [];
    const unaware: Node[] = [];
    let replicas: Replica[] | undefined;
    for (const [index, answer] of answers.entries()) {
      const node = nodes[index] as Node;
      if (answer.status === "rejected") {
        if (hasCode(answer.reason, "NOT_FOUND")) unaware.push(node);
      } else if (this.#admit(node, answer.value)) {
        replicas ??= replicasIn(answer.value);
      } else if (replicasIn(answer.value).length > 0) {
        foreignNodes.push(node);
      }
    }
    this.#replicas = replicas ?? this.#replicas;
    return { foreignNodes, unaware };
  }

  /** Peer ids are random, so nodes that name a common one are of one cluster. */
  #admit(node: Node, report: Report): boolean {
    const peers = [report.peerId, ...report.remoteShards.map(({ peerId }) => peerId)];
    if (this.#knownPeers.size > 0 && !peers.some((peer) => this.#knownPeers.has(peer))) {
      this.#peerIds.delete(node);
      return false;
    }
    this.#peerIds.set(node, report.peerId);
    for (const peer of peers) this.#knownPeers.add(peer);
    return true;
  }
}

function replicasIn({ peerId, localShards, remoteShards }: Report): Replica[] {
  return [...localShards.map((shard) => ({ ...shard, peerId })), ...remoteShards].map((shard) => ({
    shardId: shard.shardId,
    peerId: shard.peerId,
    key: shard.shardKey?.key.value,
    isActive: shard.state === ReplicaState.Active,
  }));
}
