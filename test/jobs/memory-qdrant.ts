/**
 * The part of Qdrant that jobs rely on, in memory, so that thousands of jobs can be stopped at any call.
 * The same sequences run on real nodes, which keeps it honest.
 */
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import * as api from "@qdrant/js-client-grpc";
import { fromGrpcStatus } from "../../dist/src/qdrant/call-error.js";

const [INVALID_ARGUMENT, NOT_FOUND] = [3, 5];
const CHANGED = api.CollectionOperationResponseSchema;
const WRITTEN = api.PointsOperationResponseSchema;
const COMPLETED = { status: api.UpdateStatus.Completed };

const SCHEMAS = {
  "Qdrant/HealthCheck": [api.HealthCheckRequestSchema, api.HealthCheckReplySchema],
  "Collections/Get": [api.GetCollectionInfoRequestSchema, api.GetCollectionInfoResponseSchema],
  "Collections/List": [api.ListCollectionsRequestSchema, api.ListCollectionsResponseSchema],
  "Collections/ListAliases": [api.ListAliasesRequestSchema, api.ListAliasesResponseSchema],
  "Collections/Create": [api.CreateCollectionSchema, CHANGED],
  "Collections/Update": [api.UpdateCollectionSchema, CHANGED],
  "Collections/Delete": [api.DeleteCollectionSchema, CHANGED],
  "Collections/UpdateAliases": [api.ChangeAliasesSchema, CHANGED],
  "Points/Upsert": [api.UpsertPointsSchema, WRITTEN],
  "Points/Delete": [api.DeletePointsSchema, WRITTEN],
  "Points/UpdateBatch": [api.UpdateBatchPointsSchema, api.UpdateBatchResponseSchema],
  "Points/Get": [api.GetPointsSchema, api.GetResponseSchema],
  "Points/Scroll": [api.ScrollPointsSchema, api.ScrollResponseSchema],
  "Points/Count": [api.CountPointsSchema, api.CountResponseSchema],
};

/** Returns a function that answers one encoded request. */
export function memoryQdrant() {
  const collections = new Map();
  const aliases = new Map();

  function find(name, { mayBeAlias = true } = {}) {
    const collection = collections.get((mayBeAlias && aliases.get(name)) || name);
    if (!collection) throw refusal(NOT_FOUND, `Collection \`${name}\` doesn't exist`);
    return collection;
  }

  function changeAlias({ case: kind, value }) {
    if (kind === "deleteAlias") return aliases.delete(value.aliasName);
    if (kind === "createAlias") {
      find(value.collectionName, { mayBeAlias: false });
      if (collections.has(value.aliasName))
        throw refusal(INVALID_ARGUMENT, `${value.aliasName} already exists`);
      return aliases.set(value.aliasName, value.collectionName);
    }
    const collection = aliases.get(value.oldAliasName);
    if (collection === undefined) throw refusal(NOT_FOUND, `Alias ${value.oldAliasName} does not exists`);
    aliases.delete(value.oldAliasName);
    aliases.set(value.newAliasName, collection);
  }

  const handlers = {
    "Qdrant/HealthCheck": () => ({ version: "1.19.0" }),
    "Collections/List": () => ({ collections: [...collections.keys()].map((name) => ({ name })) }),
    "Collections/ListAliases": () => ({
      aliases: [...aliases].map(([aliasName, collectionName]) => ({ aliasName, collectionName })),
    }),
    "Collections/Get": ({ collectionName }) => ({ result: describe(find(collectionName)) }),
    "Collections/Create"({ collectionName: name, vectorsConfig, optimizersConfig, metadata }) {
      if (collections.has(name) || aliases.has(name))
        throw refusal(INVALID_ARGUMENT, `${name} already exists`);
      const threshold = optimizersConfig?.indexingThreshold ?? 10_000n;
      collections.set(name, { vectorsConfig, threshold, metadata, points: new Map() });
    },
    "Collections/Update"({ collectionName, optimizersConfig, metadata }) {
      const collection = find(collectionName);
      collection.threshold = optimizersConfig?.indexingThreshold ?? collection.threshold;
      const merged = Object.entries({ ...collection.metadata, ...metadata });
      collection.metadata = Object.fromEntries(merged.filter(([, { kind }]) => kind.case !== "nullValue"));
    },
    "Collections/Delete"({ collectionName }) {
      if (!collections.delete(collectionName)) return;
      for (const [alias, name] of aliases) if (name === collectionName) aliases.delete(alias);
    },
    "Collections/UpdateAliases"({ actions }) {
      for (const { action } of actions) changeAlias(action);
    },
    "Points/Upsert"({ collectionName, points }) {
      const stored = find(collectionName).points;
      for (const { id, payload, vectors } of points)
        stored.set(keyOf(id), { id, payload, vectors: byName(vectors) });
      return { result: COMPLETED };
    },
    "Points/Delete"({ collectionName, points: selector }) {
      const { points } = find(collectionName);
      for (const { id } of select(points, selector)) points.delete(keyOf(id));
      return { result: COMPLETED };
    },
    "Points/UpdateBatch"({ collectionName, operations }) {
      for (const { operation } of operations) update(find(collectionName).points, operation);
      return { result: operations.map(() => COMPLETED) };
    },
    "Points/Get"(request) {
      const { points } = find(request.collectionName);
      return {
        result: request.ids
          .flatMap((id) => points.get(keyOf(id)) ?? [])
          .map((point) => shown(point, request)),
      };
    },
    "Points/Scroll"(request) {
      const { collectionName, offset, limit, filter } = request;
      const rest = [...find(collectionName).points]
        .filter(([key, point]) => (!offset || key >= keyOf(offset)) && matches(point, filter))
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .map(([, point]) => point);
      return {
        result: rest.slice(0, limit).map((point) => shown(point, request)),
        nextPageOffset: rest[limit]?.id,
      };
    },
    "Points/Count"({ collectionName, filter }) {
      const matching = [...find(collectionName).points.values()].filter((point) => matches(point, filter));
      return { result: { count: BigInt(matching.length) } };
    },
  };

  return (path, parts) => {
    const method = path.slice("/qdrant.".length);
    const [requestSchema, replySchema] = SCHEMAS[method];
    const reply = handlers[method](fromBinary(requestSchema, Buffer.concat(parts)));
    return Buffer.from(toBinary(replySchema, create(replySchema, reply ?? { result: true })));
  };
}

function refusal(code, message) {
  return fromGrpcStatus(code, message, Number.NaN);
}

function describe({ vectorsConfig, threshold, metadata, points }) {
  return {
    status: api.CollectionStatus.Green,
    pointsCount: BigInt(points.size),
    updateQueue: { length: 0n },
    config: {
      params: { vectorsConfig, shardNumber: 1 },
      optimizerConfig: { indexingThreshold: threshold },
      metadata,
    },
  };
}

/** Keys sort as Qdrant orders ids. */
function keyOf({ pointIdOptions: { case: kind, value } }) {
  return kind === "num" ? `0${String(value).padStart(20, "0")}` : `1${value}`;
}

function byName({ vectorsOptions: { case: kind, value } }) {
  return kind === "vector" ? { "": value } : { ...value?.vectors };
}

function shown({ id, payload, vectors }, { withPayload, withVectors }) {
  const outputs = Object.entries(vectors).map(([name, { vector }]) => [name, { vector }]);
  const named = { vectorsOptions: { case: "vectors", value: { vectors: Object.fromEntries(outputs) } } };
  return {
    id,
    payload: withPayload?.selectorOptions.value === false ? {} : payload,
    vectors: withVectors?.selectorOptions.value ? named : undefined,
  };
}

function select(points, { pointsSelectorOneOf: { case: kind, value } }) {
  if (kind === "filter") return [...points.values()].filter((point) => matches(point, value));
  return value.ids.flatMap((id) => points.get(keyOf(id)) ?? []);
}

function update(points, { case: kind, value }) {
  const ids =
    kind === "updateVectors"
      ? value.points.map(({ id }) => id)
      : value.pointsSelector.pointsSelectorOneOf.value.ids;
  for (const [index, id] of ids.entries()) {
    const point = points.get(keyOf(id));
    if (!point) throw refusal(NOT_FOUND, `No point with id ${id.pointIdOptions.value} found`);
    if (kind === "overwritePayload") point.payload = value.payload;
    else if (kind === "updateVectors") Object.assign(point.vectors, byName(value.points[index].vectors));
    else for (const name of value.vectors.names) delete point.vectors[name];
  }
}

function matches(point, filter) {
  const holds = ({ conditionOneOf: { case: kind, value } }) => {
    if (kind === "filter") return matches(point, value);
    if (kind === "hasVector") return value.hasVector in point.vectors;
    if (kind === "hasId") return value.hasId.some((id) => keyOf(id) === keyOf(point.id));
    const wanted = value.match.matchValue.value;
    return (wanted.strings ?? [wanted]).includes(point.payload[value.key]?.kind.value);
  };
  if (!filter) return true;
  const { must, should, mustNot } = filter;
  return must.every(holds) && !mustNot.some(holds) && (should.length === 0 || should.some(holds));
}
