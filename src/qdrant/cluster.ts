import type { Logger } from "pino";
import { Node } from "./node.js";

/** The nodes of one Qdrant. All callers share them. */
export class Cluster {
  readonly nodes: Node[];
  /** Calls without a route stay with one node, which has usually seen their earlier changes. */
  #primary: Node;

  constructor(
    readonly urls: string[],
    readonly log: Logger,
    ca?: string,
  ) {
    this.nodes = urls.map((url) => new Node(url, ca, log));
    this.#primary = this.nodes[0] as Node;
  }

  /** The primary comes first. */
  get nodesInOrder(): Node[] {
    return [...new Set([this.#primary, ...this.nodes])];
  }

  get hasAnswered(): boolean {
    return this.nodes.some(({ hasAnswered }) => hasAnswered);
  }

  noteAnswer(node: Node, sentAt: number): void {
    node.markUp(sentAt);
    if (this.#primary.state === "down") this.#primary = node;
  }

  /** Whether any node answers now. */
  async isReachable(): Promise<boolean> {
    const probes = this.nodes.map(async (node) => {
      await node.probe();
      if (node.state !== "up") throw new Error("down");
      return true;
    });
    return Promise.any(probes).catch(() => false);
  }

  close(): void {
    for (const node of this.nodes) node.close();
  }
}
