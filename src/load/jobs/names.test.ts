import { expect, test } from "vitest";
import { markName, parseJobName, quoteJob, refOf, splitId, stagingName, tombstoneName } from "./names.js";

const OPTIONS = { collection_name: "films", job_id: "nightly" };

test.for([
  [undefined, "nightly"],
  ["ab12", "nightly~ab12"],
])("with the owner %s, a shared job has the id %s", ([owner, id]) => {
  const job = refOf(OPTIONS, owner);
  expect(job).toEqual({ id, target: "films", isShared: true });
  expect(splitId(job)).toEqual({ name: "nightly", owner });
  expect(quoteJob(job)).toBe('"nightly"');
});

test("without job_id, each load is a job of its own", () => {
  const [first, second] = [1, 2].map(() => refOf({ collection_name: "films" }, "ab12"));
  expect(first).toEqual({
    id: expect.stringMatching(/^[\da-f]{16}~ab12$/),
    target: "films",
    isShared: false,
  });
  expect(second.id).not.toBe(first.id);
});

const JOB = refOf(OPTIONS, "ab12");

test.for([
  ["films.qf-nightly~ab12", stagingName, undefined],
  ["films.qf-nightly~ab12.open", (job) => markName(job, "open"), "open"],
  ["films.qf-nightly~ab12.committing", (job) => markName(job, "committing"), "committing"],
  ["films.qf-nightly~ab12.aborted", (job) => markName(job, "aborted"), "aborted"],
  ["films.qf-nightly~ab12.ended", tombstoneName, "ended"],
])("the name %s leads back to its job", ([name, nameOf, suffix]) => {
  expect(nameOf(JOB)).toBe(name);
  expect(parseJobName(name)).toEqual({ job: JOB, suffix });
});

test.for(["a.b", "films.qf-old", "films.qf-old.open", "two\nlines"])(
  "the target may be named %j",
  (target) => {
    const job = { ...JOB, target };
    expect(parseJobName(markName(job, "open"))).toEqual({ job, suffix: "open" });
  },
);

test.for([
  "films",
  "films.qf-",
  ".qf-a",
  "films.qf-a.backup",
  "films.qf-a~xyz",
  `films.qf-${"a".repeat(65)}`,
])("%s is not the name of a job", (name) => {
  expect(parseJobName(name)).toBeUndefined();
});
