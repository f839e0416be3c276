/** Tracks which node holds which shard of a collection, as one caller sees it. A stale route only costs speed. */
import { ReplicaState, type CollectionClusterInfoResponse as Report } from "@qdrant/js-client-grpc";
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
  /** The nodes that are known to belong to the cluster. No other node is sent points. */
  readonly #peerIds = new Map<Node, bigint>();
  readonly #knownPeers = new Set<bigint>();
  #replicas: Replica[] = [];
  #fetchedAt = performance.now();

  private constructor(
    private readonly client: Client,
    private readonly collection: string,
  ) {}

  /** Fetches the shard layout from every node. Throws if the nodes belong to different clusters. */
  static async learn(client: Client, collection: string): Promise<Routes> {
    const routes = new Routes(client, collection);
    if (client.nodes.length === 1) return routes;
    const { foreignNodes, withoutCollection } = await routes.#fetchLayout();
    const [member] = routes.#peerIds.keys();
    if (member) {
      // This is kept on the nodes. Otherwise a later load would go to whichever cluster happens to be up.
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
    for (const { url } of member ? withoutCollection : []) {
      routes.warnings.push(
        `Qdrant at ${url} does not know ${quote(collection)}. Is it a node of the same cluster?`,
      );
    }
    return routes;
  }

  get roundTripMs(): number {
    return Math.min(...this.client.nodes.map(({ quickestMs }) => quickestMs));
  }

  /** Returns each key's shards, if sending a point straight to its shard could save a hop between nodes. */
  shardsByKey(): Map<ShardKey | undefined, number[]> {
    const shards = new Map<ShardKey | undefined, number[]>();
    if (this.#knownPeers.size < 2) return shards;
    for (const { key, shardId } of this.#replicas)
      shards.set(key, [...new Set([...(shards.get(key) ?? []), shardId])]);
    return new Map([...shards].filter(([, ids]) => ids.length > 1));
  }

  /** `turn` picks among the shard's replicas, so that each lane keeps to one node and the lanes use them all. */
  to(key: ShardKey | undefined, shardId: number | undefined, turn = 0): Route {
    const nodes = () => {
      this.#refreshIfDue();
      // If the API key may not read the layout, or there is only one URL, every node counts as a member.
      const members = this.client.nodes.filter((node) => this.#peerIds.size === 0 || this.#peerIds.has(node));
      const holders = this.#replicas
        .filter(
          (replica) =>
            replica.isActive && replica.key === key && (shardId ?? replica.shardId) === replica.shardId,
        )
        .flatMap(({ peerId }) => members.filter((node) => this.#peerIds.get(node) === peerId));
      return [...new Set([...holders.slice(turn % (holders.length || 1)), ...holders, ...members])];
    };
    return { nodes, stream: this.#stream };
  }

  #refreshIfDue(): void {
    if (this.#peerIds.size === 0 || performance.now() - this.#fetchedAt < REFRESH_MS) return;
    this.#fetchedAt = performance.now();
    this.#fetchLayout();
  }

  /** Never rejects. A node that does not answer is left out until it does. */
  async #fetchLayout(): Promise<{ foreignNodes: Node[]; withoutCollection: Node[] }> {
    const nodes = this.client.nodes.filter(({ state }) => state !== "down");
    const request = { collectionName: this.collection };
    const replies = await Promise.allSettled(
      nodes.map((node) =>
        this.client.withoutRetriesAt(node).request("Collections/CollectionClusterInfo", request),
      ),
    );
    const foreignNodes: Node[] = [];
    const withoutCollection: Node[] = [];
    let replicas: Replica[] | undefined;
    for (const [index, reply] of replies.entries()) {
      const node = nodes[index] as Node;
      if (reply.status === "rejected") {
        if (hasCode(reply.reason, "NOT_FOUND")) withoutCollection.push(node);
      } else if (this.#admit(node, reply.value)) {
        replicas ??= replicasIn(reply.value);
      } else if (replicasIn(reply.value).length > 0) {
        foreignNodes.push(node);
      }
    }
    this.#replicas = replicas ?? this.#replicas;
    return { foreignNodes, withoutCollection };
  }

  /** Peer ids are random, so two nodes that report a common peer belong to the same cluster. */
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
