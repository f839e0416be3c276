/** Pages of points in the order of their ids. Each names where the next starts, so any node can go on. */
import type { MessageInitShape } from "@bufbuild/protobuf";
import type { ScrollPointsSchema } from "@qdrant/js-client-grpc";
import { MiB } from "../common/limits.js";
import { compareIds, outline } from "../points/decode/point.js";
import type { Route } from "../qdrant/call.js";
import type { Client } from "../qdrant/client.js";
import { type Collection, strictLimit } from "../qdrant/collections.js";
import { idMessage, type PointId, scroll } from "../qdrant/reads.js";

const PAGE_BYTES = 2 * MiB;
/** Until the size of a point is known. */
const FIRST_PAGE_POINTS = 32;
const MAX_GROWTH = 8;
const MAX_PAGE_POINTS = 4096;

export interface Extent {
  from?: PointId;
  /** The last page may go past it. */
  before?: PointId;
  maxPoints?: number;
  /** What a point takes once it is a row, however small it is in the reply. */
  leastRowBytes?: number;
}

/** The next page is under way while the caller works on one. */
export async function* scrollPages(
  client: Client,
  collection: Collection,
  request: Partial<MessageInitShape<typeof ScrollPointsSchema>>,
  { from, before, maxPoints = Infinity, leastRowBytes = 0 }: Extent,
  route?: Route,
): AsyncGenerator<{ reply: Buffer; isLast: boolean }> {
  const mostPoints = Math.min(
    MAX_PAGE_POINTS,
    PAGE_BYTES / leastRowBytes,
    strictLimit(collection, "maxQueryLimit"),
  );
  let left = maxPoints;

  function requestPage(start: PointId | undefined, points: number) {
    const limit = Math.max(1, Math.floor(Math.min(points, mostPoints, left)));
    const offset = start === undefined ? undefined : idMessage(start);
    const page = { ...request, $typeName: undefined, collectionName: collection.name, offset, limit };
    const answer = client.call(scroll(page), route);
    answer.catch(() => {}); // Reported in its turn.
    return answer;
  }

  for (let pending = left > 0 ? requestPage(from, FIRST_PAGE_POINTS) : undefined; pending; ) {
    const reply: Buffer = (await pending).result;
    const { points, next } = outline(reply);
    left -= points;
    const isLast = next === undefined || (before !== undefined && compareIds(next, before) >= 0);
    const nextPoints = points * Math.min(PAGE_BYTES / reply.length, MAX_GROWTH);
    pending = isLast || left <= 0 ? undefined : requestPage(next, nextPoints);
    yield { reply, isLast };
  }
}
