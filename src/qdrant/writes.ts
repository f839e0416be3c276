import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import {
  DeletePointsSchema,
  PointsOperationResponseSchema,
  UpdateStatus,
  UpsertPointsSchema,
  WriteOrderingType,
} from "@qdrant/js-client-grpc";
import { CallError } from "./call-error.js";
import type { Call } from "./cluster.js";
import type { ShardKey } from "./shard-key.js";

const ORDERINGS = {
  weak: WriteOrderingType.Weak,
  medium: WriteOrderingType.Medium,
  strong: WriteOrderingType.Strong,
};

/** Where and how a request writes. It carries one shard key, since Qdrant's status speaks for only one. */
export interface Destination {
  collection: string;
  shardKey: ShardKey | undefined;
  ordering: keyof typeof ORDERINGS;
  wait: boolean;
}

/** Makes upserts from encoded points, which simply follow the request's other fields. */
export function upsertsTo(destination: Destination): (points: Uint8Array[]) => Call<void> {
  const head = toBinary(UpsertPointsSchema, create(UpsertPointsSchema, commonFields(destination)));
  return (points) => write("Upsert", [head, ...points], destination.wait);
}

/** Deletes no point from every shard, and waits: it returns when all earlier writes have been applied. */
export function barrier(destination: Destination): Call<void> {
  const noPoint = { must: [{ conditionOneOf: { case: "hasId" as const, value: { hasId: [] } } }] };
  const request = create(DeletePointsSchema, {
    ...commonFields({ ...destination, wait: true }),
    points: { pointsSelectorOneOf: { case: "filter", value: noPoint } },
  });
  return write("Delete", [toBinary(DeletePointsSchema, request)], true);
}

function commonFields({ collection, shardKey, ordering, wait }: Destination) {
  return {
    collectionName: collection,
    wait,
    ordering: { type: ORDERINGS[ordering] },
    shardKeySelector: shardKey === undefined ? undefined : { shardKeys: [{ key: toOneof(shardKey) }] },
  };
}

function toOneof(key: ShardKey) {
  return typeof key === "string"
    ? { case: "keyword" as const, value: key }
    : { case: "number" as const, value: key };
}

function write(method: string, parts: Uint8Array[], wait: boolean): Call<void> {
  function read(reply: Buffer): void {
    const status =
      fromBinary(PointsOperationResponseSchema, reply).result?.status ?? UpdateStatus.UnknownUpdateStatus;
    if (status === UpdateStatus.Completed || (status === UpdateStatus.Acknowledged && !wait)) return;
    // WaitTimeout comes with gRPC's OK. The write is queued, so sending it again keeps the order.
    throw new CallError(`did not confirm a write (${UpdateStatus[status] ?? status})`, {
      code: "UNAVAILABLE",
    });
  }
  return { method: `/qdrant.Points/${method}`, parts, isWrite: true, read };
}
