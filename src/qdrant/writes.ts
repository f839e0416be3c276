/** Requests about points. Points, ids and payloads come already encoded, and follow the other fields. */
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import {
  DeletePointsSchema,
  GetPointsSchema,
  PointsOperationResponseSchema,
  ShardKeySelectorSchema,
  UpdateBatchPointsSchema,
  UpdateBatchResponseSchema,
  UpdateMode,
  type UpdateResult,
  UpdateStatus,
  UpsertPointsSchema,
  WriteOrderingType,
} from "@qdrant/js-client-grpc";
import { delimited } from "../wire/fields.js";
import type { Call } from "./call.js";
import { CallError } from "./call-error.js";
import { type ShardKey, selectorFor } from "./shard-keys.js";

const ORDERINGS = {
  weak: WriteOrderingType.Weak,
  medium: WriteOrderingType.Medium,
  strong: WriteOrderingType.Strong,
};

/** Where and how a request writes. It carries one shard key, since Qdrant's status speaks for only one. */
export interface WriteTarget {
  collection: string;
  shardKey: ShardKey | undefined;
  ordering: keyof typeof ORDERINGS;
  wait: boolean;
}

/** The content of a `PointId`. */
type Id = Uint8Array;

/** One step of a batch. A payload is its map's entries, and vectors are the content of a `Vectors`. */
export type Operation =
  | { kind: "set-payload" | "overwrite-payload"; ids: Id[]; entries: Uint8Array[] }
  | { kind: "delete-payload" | "delete-vectors"; ids: Id[]; names: string[] }
  | { kind: "update-vectors"; points: { id: Id; vectors: Uint8Array }[] };

export function upsert(target: WriteTarget, points: Uint8Array[]): Call<void> {
  const head = create(UpsertPointsSchema, commonFields(target));
  return write("Upsert", [toBinary(UpsertPointsSchema, head), ...points], target.wait);
}

/** Leaves alone the ids that are stored. */
export function insert(target: WriteTarget, points: Uint8Array[]): Call<void> {
  const head = create(UpsertPointsSchema, {
    ...commonFields(target),
    updateMode: UpdateMode.InsertOnly,
  });
  return write("Upsert", [toBinary(UpsertPointsSchema, head), ...points], target.wait);
}

export function deleteIds(target: WriteTarget, ids: Id[]): Call<void> {
  const head = toBinary(DeletePointsSchema, create(DeletePointsSchema, commonFields(target)));
  return write("Delete", [head, delimited(3, selectIds(ids))], target.wait);
}

/** Deletes no point from every shard, and waits: it returns when all earlier writes have been applied. */
export function barrier(target: WriteTarget): Call<void> {
  const noPoint = { must: [{ conditionOneOf: { case: "hasId" as const, value: { hasId: [] } } }] };
  const request = create(DeletePointsSchema, {
    ...commonFields({ ...target, wait: true }),
    points: { pointsSelectorOneOf: { case: "filter", value: noPoint } },
  });
  return write("Delete", [toBinary(DeletePointsSchema, request)], true);
}

export function updateBatch(target: WriteTarget, operations: Operation[]): Call<void> {
  const { shardKeySelector, ...fields } = commonFields(target);
  const head = toBinary(UpdateBatchPointsSchema, create(UpdateBatchPointsSchema, fields));
  const selector =
    shardKeySelector && toBinary(ShardKeySelectorSchema, create(ShardKeySelectorSchema, shardKeySelector));
  const steps = operations.map((operation) => delimited(3, encodeOperation(operation, selector)));
  return {
    method: "/qdrant.Points/UpdateBatch",
    parts: [head, Buffer.concat(steps)],
    isWrite: true,
    read(reply) {
      const { result } = fromBinary(UpdateBatchResponseSchema, reply);
      for (const step of operations.keys()) confirm(result[step], target.wait);
    },
  };
}

/** Gives the encoded `GetResponse`, with whole payloads. */
export function retrieve(target: WriteTarget, ids: Id[], withVectors: boolean): Call<Buffer> {
  const head = create(GetPointsSchema, {
    collectionName: target.collection,
    shardKeySelector: selectorFor(target.shardKey),
    withPayload: { selectorOptions: { case: "enable", value: true } },
    withVectors: { selectorOptions: { case: "enable", value: withVectors } },
  });
  const parts = [toBinary(GetPointsSchema, head), Buffer.concat(ids.map((id) => delimited(2, id)))];
  return { method: "/qdrant.Points/Get", parts, isWrite: false, read: (reply) => reply };
}

function encodeOperation(operation: Operation, selector: Uint8Array | undefined): Uint8Array {
  const keyAt = (field: number) => (selector ? [delimited(field, selector)] : []);
  const texts = (names: string[]) => names.map((name) => delimited(1, Buffer.from(name)));
  switch (operation.kind) {
    case "set-payload":
    case "overwrite-payload": {
      const payload = operation.entries.map((entry) => delimited(1, entry));
      const field = operation.kind === "set-payload" ? 3 : 4;
      return delimited(field, [...payload, delimited(2, selectIds(operation.ids)), ...keyAt(3)]);
    }
    case "delete-payload":
      return delimited(5, [...texts(operation.names), delimited(2, selectIds(operation.ids)), ...keyAt(3)]);
    case "update-vectors": {
      const points = operation.points.map(({ id, vectors }) =>
        delimited(1, [delimited(1, id), delimited(2, vectors)]),
      );
      return delimited(7, [...points, ...keyAt(2)]);
    }
    case "delete-vectors": {
      const names = delimited(2, texts(operation.names));
      return delimited(8, [delimited(1, selectIds(operation.ids)), names, ...keyAt(3)]);
    }
  }
}

/** The content of a `PointsSelector`. */
function selectIds(ids: Id[]): Uint8Array {
  return delimited(
    1,
    ids.map((id) => delimited(1, id)),
  );
}

function commonFields({ collection, shardKey, ordering, wait }: WriteTarget) {
  return {
    collectionName: collection,
    wait,
    ordering: { type: ORDERINGS[ordering] },
    shardKeySelector: selectorFor(shardKey),
  };
}

function write(method: string, parts: Uint8Array[], wait: boolean): Call<void> {
  const read = (reply: Buffer) => confirm(fromBinary(PointsOperationResponseSchema, reply).result, wait);
  return { method: `/qdrant.Points/${method}`, parts, isWrite: true, read };
}

function confirm(result: UpdateResult | undefined, wait: boolean): void {
  const status = result?.status ?? UpdateStatus.UnknownUpdateStatus;
  if (status === UpdateStatus.Completed || (status === UpdateStatus.Acknowledged && !wait)) return;
  // WaitTimeout comes with gRPC's OK. The write is queued, so sending it again keeps the order.
  const kind = status === UpdateStatus.WaitTimeout ? "busy" : "unconfirmed";
  throw new CallError(kind, `did not confirm a write (${UpdateStatus[status] ?? status})`);
}
