import { fromBinary, fromJson, toJsonString } from "@bufbuild/protobuf";
import { PointIdSchema, PointStructSchema, UpsertPointsSchema, ValueSchema } from "@qdrant/js-client-grpc";
import { describe, expect, test } from "vitest";
import { GatewayError } from "../src/common/errors.js";
import { encodeLoad, randomLoads, seededRandom } from "./support/loads.js";

const loads = randomLoads(400);

function decode({ bytes, rows }) {
  const { points } = fromBinary(UpsertPointsSchema, bytes);
  expect(points).toHaveLength(rows.length);
  return points;
}

describe("over random schemas with nulls and slices", () => {
  test.for([1, 500, 1_000_000])(
    "Qdrant's client decodes our bytes to the reference, in pieces of %i bytes",
    (outputBytes) => {
      for (const load of loads) {
        const pieces = [...encodeLoad(load, { laneCount: 1, outputBytes })];
        expect(
          pieces.flatMap(({ badRows }) => badRows),
          `seed ${load.seed}`,
        ).toEqual([]);
        const expected = load.points.map((point) => fromJson(PointStructSchema, point));
        expect(
          pieces.flatMap(({ groups }) => groups.flatMap(decode)),
          `seed ${load.seed}`,
        ).toEqual(expected);
      }
    },
  );

  test("lanes share the points out evenly, each in row order", () => {
    const totals = [0, 0, 0, 0];
    for (const load of loads) {
      const keyOf = (id) => toJsonString(PointIdSchema, id);
      const rowOf = new Map(load.points.map(({ id }, row) => [keyOf(fromJson(PointIdSchema, id)), row]));
      const pieces = [...encodeLoad(load, { laneCount: 4, outputBytes: 5000 })];
      const groups = pieces.flatMap((encoded) => encoded.groups);
      const lanes = totals.map((_, lane) => groups.filter((run) => run.lane === lane).flatMap(decode));
      const rows = lanes.map((points) => points.map(({ id }) => rowOf.get(keyOf(id))));

      const ascending = (numbers) => numbers.toSorted((a, b) => a - b);
      expect(rows).toEqual(rows.map(ascending));
      expect(ascending(rows.flat())).toEqual([...load.points.keys()]);
      rows.forEach(({ length }, lane) => {
        totals[lane] += length;
      });
    }
    expect(Math.min(...totals) / Math.max(...totals)).toBeGreaterThan(0.85);
  });
});

test("a mutated stream gives valid points or an error for the user, and nothing else", () => {
  const outcomes = { encoded: 0, refused: 0 };
  for (let seed = 0; seed < 10_000; seed++) {
    const random = seededRandom(seed * 7919);
    const load = loads[seed % loads.length];
    const messages = load.messages.map((parts) => parts.map((part) => Buffer.from(part)));
    const parts = messages.flat().filter(({ length }) => length > 0);
    const part = parts[random(parts.length)];
    for (let flips = 1 + random(3); flips > 0; flips--)
      part[random(part.length)] = [0, 0xff, random(256)][random(3)];

    try {
      for (const { groups, badRows } of encodeLoad(
        { ...load, messages },
        { laneCount: 1, outputBytes: 100_000 },
      )) {
        groups.forEach(decode);
        for (const { values } of badRows)
          expect(fromBinary(ValueSchema, values).kind.case).toBe("structValue");
      }
      outcomes.encoded++;
    } catch (error) {
      expect(error, `seed ${seed}: ${error.stack}`).toBeInstanceOf(GatewayError);
      outcomes.refused++;
    }
  }
  expect(Math.min(outcomes.encoded, outcomes.refused)).toBeGreaterThan(2000);
});
