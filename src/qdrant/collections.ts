import { create, type DescMessage, fromBinary, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import {
  CollectionClusterInfoRequestSchema,
  CollectionClusterInfoResponseSchema,
  type CollectionParams,
  GetCollectionInfoRequestSchema,
  GetCollectionInfoResponseSchema,
  ShardingMethod,
  type VectorParams,
} from "@qdrant/js-client-grpc";
import { GatewayError } from "../errors.js";
import { quote } from "../wording.js";
import type { CallOptions, Cluster } from "./cluster.js";
import type { ShardKey } from "./shard-key.js";

/** What a load needs to know of its collection. */
export interface Collection {
  name: string;
  /** Multi-vectors too. The unnamed vector has the empty name. */
  dense: Map<string, VectorParams>;
  sparse: string[];
  hasShardKeys: boolean;
  /** Absent if there are none, or if the caller may not list them. */
  shardKeys: ShardKey[] | undefined;
  /** Strict mode's bound on one request. */
  maxPointsPerUpsert: number | undefined;
}

export async function describeCollection(
  cluster: Cluster,
  name: string,
  options: CallOptions,
): Promise<Collection> {
  const ask = async <Request extends DescMessage, Reply extends DescMessage>(
    method: string,
    requestSchema: Request,
    request: MessageInitShape<Request>,
    replySchema: Reply,
  ) => {
    const parts = [toBinary(requestSchema, create(requestSchema, request))];
    const read = (reply: Buffer) => fromBinary(replySchema, reply);
    const call = { method: `/qdrant.Collections/${method}`, parts, isWrite: false, read };
    return (await cluster.call(call, options)).result;
  };

  async function listShardKeys(): Promise<ShardKey[] | undefined> {
    const info = await ask(
      "CollectionClusterInfo",
      CollectionClusterInfoRequestSchema,
      { collectionName: name },
      CollectionClusterInfoResponseSchema,
    ).catch((error) => {
      if (!hasCode(error, "PERMISSION_DENIED")) throw error;
    });
    if (!info) return undefined;
    return [
      ...new Set(
        [...info.localShards, ...info.remoteShards].flatMap((shard) => shard.shardKey?.key.value ?? []),
      ),
    ];
  }

  const { result } = await ask(
    "Get",
    GetCollectionInfoRequestSchema,
    { collectionName: name },
    GetCollectionInfoResponseSchema,
  ).catch((error) => {
    if (!hasCode(error, "NOT_FOUND")) throw error;
    throw new GatewayError("NOT_FOUND", `The collection ${quote(name)} does not exist. Create it first.`);
  });

  const params = result?.config?.params;
  const strict = result?.config?.strictModeConfig;
  const hasShardKeys = params?.shardingMethod === ShardingMethod.Custom;
  return {
    name,
    dense: denseVectors(params),
    sparse: Object.keys(params?.sparseVectorsConfig?.map ?? {}),
    hasShardKeys,
    shardKeys: hasShardKeys ? await listShardKeys() : undefined,
    maxPointsPerUpsert:
      strict?.enabled && strict.upsertMaxBatchsize ? Number(strict.upsertMaxBatchsize) : undefined,
  };
}

function denseVectors(params: CollectionParams | undefined): Map<string, VectorParams> {
  const config = params?.vectorsConfig?.config;
  if (config?.case === "params") return new Map([["", config.value]]);
  return new Map(Object.entries(config?.value?.map ?? {}));
}

function hasCode(error: unknown, code: GatewayError["code"]): boolean {
  return error instanceof GatewayError && error.code === code;
}
