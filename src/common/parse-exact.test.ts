import { expect, test } from "vitest";
import { divide, parseDuration, parseScaledDecimal, parseTime, parseTimestamp } from "./parse-exact.js";

const exact = (floor) => ({ floor, isExact: true });
const rounded = (floor) => ({ floor, isExact: false });

test.for([
  [6n, 3n, exact(2n)],
  [7n, 3n, rounded(2n)],
  [-6n, 3n, exact(-2n)],
  [-7n, 3n, rounded(-3n)],
])("%s divided by %s rounds down", ([amount, by, expected]) => {
  expect(divide(amount, by)).toEqual(expected);
});

test.for([
  ["12", 0, exact(12n)],
  ["+12.5", 2, exact(1250n)],
  ["12.50", 1, exact(125n)],
  ["12.55", 1, rounded(125n)],
  ["-12.55", 1, rounded(-126n)],
  ["-0.001", 0, rounded(-1n)],
  [".5", 1, exact(5n)],
  ["5.", 0, exact(5n)],
  ["1.5E3", 0, exact(1500n)],
  ["15e-1", 0, rounded(1n)],
  ["1200", -2, exact(12n)],
  ["9007199254740993", 0, exact(2n ** 53n + 1n)],
  ["1e999", 0, exact(10n ** 999n)],
])("the number %s is scaled by 10^%i", ([text, digits, expected]) => {
  expect(parseScaledDecimal(text, digits)).toEqual(expected);
});

test.for(["", "-", ".", "e5", "1e", " 1", "1,5", "0x10", "NaN", "Infinity", "1e1000", "1".repeat(401)])(
  "%j is not a number",
  (text) => expect(parseScaledDecimal(text, 0)).toBeUndefined(),
);

test.for([
  ["1970-01-01", 0, exact(0n)],
  ["1970-01-02T00:01", 0, exact(86_460n)],
  ["2001-09-09 01:46:40", 3, exact(1_000_000_000_000n)],
  ["2001-09-09T01:46:40.123456789Z", 9, exact(1_000_000_000_123_456_789n)],
  ["1970-01-01T00:00:00.5", 6, exact(500_000n)],
  ["1970-01-01T00:00:00.1230", 3, exact(123n)],
  ["1970-01-01T00:00:00.1239", 3, rounded(123n)],
  ["1969-12-31T23:59:59.5", 0, rounded(-1n)],
  ["1970-01-01T05:30+05:30", 0, exact(0n)],
  ["1970-01-01T00:00+0100", 0, exact(-3600n)],
  ["1970-01-01T00:00-02", 0, exact(7200n)],
  ["1970-01-01T00:00-00:30", 0, exact(1800n)],
  ["2000-02-29", 0, exact(951_782_400n)],
  ["0001-01-01", 0, exact(-62_135_596_800n)],
  ["-0001-01-01", 0, exact(-62_198_755_200n)],
  ["+10000-01-01", 0, exact(253_402_300_800n)],
  // Beyond the range of Date: 1,000 cycles of 400 years.
  ["+401970-01-01", 0, exact(1000n * 146_097n * 86_400n)],
])("the timestamp %s is parsed to %i decimal places", ([text, digits, expected]) => {
  expect(parseTimestamp(text, digits)).toEqual(expected);
});

test.for([
  "",
  "2024-1-1",
  "2024-01-01T00:00+24:00",
  "2024-01-01T00:00-00:60",
  "10000-01-01",
  "2024-13-01",
  "2024-04-31",
  "1900-02-29",
  "2024-01-01Z",
  "2024-01-01T10",
  "2024-01-01T24:00",
  "2024-01-01T10:60",
  "2016-12-31T23:59:60",
])("%j is not a timestamp", (text) => expect(parseTimestamp(text, 0)).toBeUndefined());

test.for([
  ["00:00", 0, exact(0n)],
  ["01:02:03", 3, exact(3_723_000n)],
  ["23:59:59.999999999", 9, exact(86_399_999_999_999n)],
  ["00:00:01.9", 0, rounded(1n)],
  ["24:00", 0, exact(86_400n)],
])("the time %s is parsed to %i decimal places", ([text, digits, expected]) => {
  expect(parseTime(text, digits)).toEqual(expected);
});

test.for(["", "1:00", "24:00:01", "12:60", "12:00:60", "12:00.5", "12:00Z"])("%j is not a time", (text) =>
  expect(parseTime(text, 0)).toBeUndefined(),
);

test.for([
  ["P1Y2M3DT4H5M6.5S", 3, 14n, 3n, exact(14_706_500n)],
  ["P1M", 0, 1n, 0n, exact(0n)],
  ["PT1M", 0, 0n, 0n, exact(60n)],
  ["P1Y2M-3D", 0, 14n, -3n, exact(0n)],
  ["-P1M-2D", 0, -1n, 2n, exact(0n)],
  ["-PT25H1.5S", 3, 0n, 0n, exact(-90_001_500n)],
  ["PT1M-0.5S", 3, 0n, 0n, exact(59_500n)],
  ["PT0.0015S", 3, 0n, 0n, rounded(1n)],
  ["-PT0.0015S", 3, 0n, 0n, rounded(-2n)],
])("the duration %s is parsed to %i decimal places", ([text, digits, months, days, ticks]) => {
  expect(parseDuration(text, digits)).toEqual({ months, days, ticks });
});

test.for(["", "P", "PT", "P1DT", "1D", "P1H", "P1W", "P1.5D", "P1D1Y"])("%j is not a duration", (text) =>
  expect(parseDuration(text, 0)).toBeUndefined(),
);
