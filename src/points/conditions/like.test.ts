import { expect, test } from "vitest";
import { matches, parsePattern } from "./like.js";

test.for([
  ["", [""], ["a"]],
  ["%", ["", "a\nb"], []],
  ["abc", ["abc"], ["ABC", "abcd", "ab"]],
  ["a%", ["a", "ab"], ["ba"]],
  ["%a", ["a", "aba"], ["ab", ""]],
  ["a%a", ["aa", "aba"], ["a"]],
  ["%ab%bc%", ["abbc", "xabxbcx"], ["abc", "bcab"]],
  ["a%%b", ["ab"], ["a"]],
  ["_", ["a", "😀"], ["", "ab"]],
  ["%_b_", ["abc", "bbbb"], ["bc"]],
  [".*", [".*"], ["ab"]],
  ["a!%!_!!", ["a%_!"], ["ab_!", "a%b!"]],
])("%j matches %j and not %j", ([pattern, matching, others]) => {
  const segments = parsePattern(pattern, "!");
  expect([...matching, ...others].filter((text) => matches([...text], segments))).toEqual(matching);
});

test("without an escape character, a backslash is an ordinary one", () => {
  expect(matches([..."\\x"], parsePattern("\\%", ""))).toBe(true);
});
