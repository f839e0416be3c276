import { expect, test } from "vitest";
import { membersOf, toJson } from "../decode/payload/value.js";
import { objectValue } from "../encode/single-point.js";
import { valueFromJson } from "../json/from-json.js";
import { merge } from "./merge.js";

const members = (json) => new Map(membersOf(valueFromJson(json)));

test.for([
  ['{"a":1,"b":2}', '{"b":2.0,"c":3}', {}, '{"a":1,"b":2.0,"c":3}'],
  ['{"a":1,"b":2}', '{"a":null}', {}, '{"b":2}'],
  ['{"a":1,"b":2}', '{"a":null}', { keepNull: true }, '{"a":null,"b":2}'],
  ['{"o":{"x":1}}', '{"o":{"y":2,"z":null}}', {}, '{"o":{"y":2}}'],
  ['{"o":{"p":{"x":1}}}', '{"o":{"p":{"y":2}}}', { mergeObjects: true }, '{"o":{"p":{"x":1,"y":2}}}'],
  ['{"o":{"x":1}}', '{"o":{"x":null}}', { mergeObjects: true }, '{"o":{}}'],
  ['{"o":[{"x":1}]}', '{"o":{"y":2}}', { mergeObjects: true }, '{"o":{"y":2}}'],
  ['{"l":[1,2]}', '{"l":[null,{"x":null}]}', { mergeObjects: true }, '{"l":[null,{"x":null}]}'],
])("%s updated by %s with %j is %s, also when repeated", ([before, update, rules, expected]) => {
  const stored = members(before);
  const once = merge(stored, members(update), rules);
  const twice = merge(once, members(update), rules);
  const asJson = (payload) => toJson(objectValue(payload));
  expect([stored, once, twice].map(asJson)).toEqual([before, expected, expected]);
});
