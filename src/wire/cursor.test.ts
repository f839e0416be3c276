import { expect, test } from "vitest";
import { Cursor, cursorOn } from "./cursor.js";
import { delimited } from "./fields.js";
import { MAP_ENTRY, numberOf, VALUE, VECTOR } from "./tags.js";

const bytesOf = (hex) => Buffer.from(hex.replaceAll(" ", ""), "hex");
const on = (hex) => cursorOn(bytesOf(hex));

/** Each field is its number, its tag and length, and its content. */
const FIELDS = [
  [1, "08", "ac02"],
  [2, "11", "000000000000f83f"],
  [3, "1d", "0000c03f"],
  [4, "2202", "6869"],
  [5, "2a00", ""],
  [101, "aa0601", "07"],
  [6, "32c801", "61".repeat(200)],
];

test("field() has the tag and length of each wire type, and content() does not", () => {
  const bytes = bytesOf(FIELDS.map(([, head, content]) => head + content).join(""));
  const cursor = new Cursor(bytes, 0, bytes.length);
  const found = [];
  while (cursor.next())
    found.push([numberOf(cursor.tag), cursor.field().toString("hex"), cursor.content().toString("hex")]);
  expect(found).toEqual(FIELDS.map(([number, head, content]) => [number, head + content, content]));
});

test("tags of one and two bytes equal the constants", () => {
  expect([on("1801").tag, on("aa0600").tag]).toEqual([VALUE.integer, VECTOR.dense]);
});

test("field() and content() are views of the message, which may start within its buffer", () => {
  const bytes = bytesOf("ffff 2202 6869 ffff");
  const cursor = cursorOn(bytes.subarray(2, 6));
  const [field, content] = [cursor.field(), cursor.content()];
  bytes.write("yo", 4);
  expect([field, content]).toEqual([bytesOf("2202 796f"), bytesOf("796f")]);
  expect(cursor.next()).toBe(false);
});

test("a copy stays on its field, and moves on by itself", () => {
  const cursor = on("0801 aa060161 1803");
  cursor.next();
  const copy = cursor.copy();
  cursor.next();
  expect([copy.tag, copy.field(), copy.text()]).toEqual([VECTOR.dense, bytesOf("aa060161"), "a"]);
  expect([copy.next(), copy.unsigned(), copy.next()]).toEqual([true, 3n, false]);
  expect(cursor.field()).toEqual(bytesOf("1803"));
});

test("a nested cursor and its copy stop at the end of the nested message", () => {
  const inner = on("0a02 0801 0802").first();
  const copy = inner.copy();
  expect([copy.unsigned(), copy.next(), inner.next()]).toEqual([1n, false, false]);
});

test("find() returns the first nested field with the tag, and does not move the cursor", () => {
  const entry = delimited(1, [bytesOf("0a016b"), bytesOf("120161"), bytesOf("120162")]);
  const cursor = cursorOn(Buffer.concat([entry, bytesOf("220163")]));
  expect(cursor.find(MAP_ENTRY.value).text()).toBe("a");
  expect(cursor.find(MAP_ENTRY.key).text()).toBe("k");
  expect(cursor.find(VALUE.text)).toBeUndefined();
  expect(cursor.field()).toEqual(entry);
});

test("first() of an empty message has tag 0 and no bytes", () => {
  const unset = on("0a00 0801").first();
  expect([unset.tag, unset.field().length]).toEqual([0, 0]);
});

test.for([
  ["00", 0n, 0n],
  ["7f", 127n, 127n],
  ["8001", 128n, 128n],
  ["ffffffffffff7f", 2n ** 49n - 1n, 2n ** 49n - 1n],
  ["8180808080808010", 2n ** 53n + 1n, 2n ** 53n + 1n],
  ["ffffffffffffffff7f", 2n ** 63n - 1n, 2n ** 63n - 1n],
  ["80808080808080808001", 2n ** 63n, -(2n ** 63n)],
  ["ffffffffffffffffff01", 2n ** 64n - 1n, -1n],
])("the varint %s is %s unsigned and %s signed", ([hex, unsigned, signed]) => {
  const cursor = on(`08${hex}`);
  expect([cursor.unsigned(), cursor.signed()]).toEqual([unsigned, signed]);
});

test("doubles, strings and packed varints are decoded", () => {
  expect(on("11 000000000000f8bf").double()).toBe(-1.5);
  expect(on("2205 c3a9e697a5").text()).toBe("é日");
  expect(on("1208 00 ac02 ffffffff0f 0801").varints()).toEqual([0, 300, 2 ** 32 - 1]);
  expect(on("1200 0801").varints()).toEqual([]);
});

test.for([
  ["a missing varint", "08"],
  ["an unfinished varint", "0880"],
  ["a short double", "11 00000000000000"],
  ["a short float", "1d 000000"],
  ["a missing length", "22"],
  ["short content", "2203 6869"],
])("%s is an error", ([, hex]) => {
  expect(() => on(hex)).toThrow("Qdrant's reply is cut short");
});

test("a nested field cannot extend beyond its parent", () => {
  expect(() => on("0a03 220268 69").first()).toThrow("Qdrant's reply is cut short");
});
