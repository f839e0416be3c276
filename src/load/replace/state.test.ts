import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { GatewayError } from "../../common/errors.js";
import { plainCollection } from "../../qdrant/collections.js";
import { asMetadata } from "../../qdrant/records.js";
import {
  aliasesOf,
  hasEnded,
  inspect,
  lastActiveAt,
  outcomeRecord,
  recentOutcomes,
  remembers,
  stagingRecord,
} from "./state.js";

// A pause between reads only moves the fake clock.
vi.mock("node:timers/promises", () => ({ setTimeout: async (ms) => vi.advanceTimersByTime(ms) }));
beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const JOB = { id: "j", target: "films", isShared: true };
const STAGING = "films.qf-j";

const staging = { [STAGING]: stagingRecord(JOB) };
const target = (outcome) => ({ films: outcome ? outcomeRecord(JOB, outcome) : {} });
const marks = (...names) => Object.fromEntries(names.map((name) => [`${STAGING}.${name}`, STAGING]));

/**
 * A client of a Qdrant that has these `collections` (name to records) and `aliases`. Given several
 * snapshots, it moves on to the next whenever a view has been read, as a lagging node catches up.
 */
function fakeClient(...snapshots) {
  return {
    async request(method, { collectionName }) {
      const { collections = {}, aliases = {} } = snapshots[0];
      if (method === "Collections/ListAliases") {
        const entries = Object.entries(aliases);
        return { aliases: entries.map(([aliasName, name]) => ({ aliasName, collectionName: name })) };
      }
      expect(method).toBe("Collections/Get");
      if (collectionName === STAGING && snapshots.length > 1) snapshots.shift();
      const records = collections[aliases[collectionName] ?? collectionName];
      if (!records) throw new GatewayError("NOT_FOUND", "No such collection.");
      return { result: { config: { metadata: asMetadata(records) }, payloadSchema: {} } };
    },
  };
}

test.for([
  ["new", "there is no collection", {}, {}],
  ["new", "the target remembers only another job", { films: outcomeRecord({ id: "k" }, "committed") }, {}],
  ["preparing", "the staging collection has no alias", { ...target(), ...staging }, {}],
  [
    "preparing",
    "the open alias points elsewhere",
    { ...target(), ...staging },
    { [`${STAGING}.open`]: "films" },
  ],
  ["open", "it has the open alias", { ...target("begun"), ...staging }, marks("open")],
  ["committing", "it has the committing alias", { ...target("begun"), ...staging }, marks("committing")],
  [
    "committing",
    "the swap is done, but the committing alias remains",
    staging,
    { films: STAGING, ...marks("committing") },
  ],
  ["committed", "the target's name points to the staging collection", staging, { films: STAGING }],
  ["committed", "a later target remembers the commit", target("committed"), {}],
  ["committed", "a late stream has opened it again", { ...target("committed"), ...staging }, marks("open")],
  ["aborted", "it has the aborted alias", { ...target("begun"), ...staging }, marks("aborted")],
  ["aborted", "the target remembers the abort", target("aborted"), {}],
  ["aborted", "a tombstone remembers the abort", { [`${STAGING}.ended`]: outcomeRecord(JOB, "aborted") }, {}],
  ["aborted", "a late stream has opened it again", { ...target("aborted"), ...staging }, marks("open")],
  ["aborted", "it began, and its staging collection is gone", target("begun"), {}],
])("a job is %s if %s", async ([state, , collections, aliases]) => {
  expect((await inspect(fakeClient({ collections, aliases }), JOB)).state).toBe(state);
});

test("a job has ended from the moment that its commit or abort starts", () => {
  const states = ["new", "preparing", "open", "committing", "committed", "aborted"];
  expect(states.filter((state) => hasEnded({ state }))).toEqual(["committing", "committed", "aborted"]);
});

test("a user's collection with the staging collection's name is refused", async () => {
  await expect(inspect(fakeClient({ collections: { [STAGING]: {} } }), JOB)).rejects.toMatchObject({
    code: "FAILED_PRECONDITION",
    message: `The collection "films.qf-j" is not one of this job's making. Use another job_id.`,
  });
});

const OPEN = { collections: { ...target("begun"), ...staging }, aliases: marks("open") };

test.for([
  ["the target's record", { collections: target("begun") }],
  ["the alias", { aliases: marks("open") }],
])("a node that shows %s but no staging collection is read again", async ([, lagging]) => {
  expect((await inspect(fakeClient(lagging, lagging, OPEN), JOB)).state).toBe("open");
});

test("a job whose collection is committed and replaced during the read is not taken for aborted", async () => {
  const client = fakeClient({ collections: target("begun") }, { collections: target("committed") });
  const before = Date.now();
  expect((await inspect(client, JOB)).state).toBe("committed");
  expect(Date.now(), "it needed no second view").toBe(before);
});

test("after its own change, a caller reads until the change shows", async () => {
  const isOpen = ({ state }) => state === "open";
  expect((await inspect(fakeClient({}, { collections: staging }, OPEN), JOB, isOpen)).state).toBe("open");
  await expect(inspect(fakeClient({}), JOB, isOpen)).rejects.toMatchObject({ code: "UNAVAILABLE" });
});

test("a new collection inherits the ten newest outcomes", () => {
  const records = {};
  for (const second of [3, 11, 0, 7, 1, 9, 5, 2, 10, 4, 8, 6]) {
    vi.setSystemTime(second * 1000);
    Object.assign(records, outcomeRecord({ id: `j${second}` }, "committed"));
  }
  const inherited = recentOutcomes(plainCollection("films", asMetadata(records)));
  expect(Object.keys(inherited)).toEqual([11, 10, 9, 8, 7, 6, 5, 4, 3, 2].map((second) => `job:j${second}`));

  const successor = plainCollection("films", asMetadata(inherited));
  expect(["j1", "j2"].map((id) => remembers(successor, { id }))).toEqual([false, true]);
});

test("a staging collection records when its job started", () => {
  vi.setSystemTime(1234);
  expect(lastActiveAt(plainCollection(STAGING, asMetadata(stagingRecord(JOB))))).toBe(1234);
});

test("the aliases of a collection leave out those that mark a job's state", () => {
  const aliases = { films: STAGING, latest: STAGING, other: "books", ...marks("open", "committing") };
  expect(aliasesOf(new Map(Object.entries(aliases)), STAGING)).toEqual(["films", "latest"]);
});
