import { expect, test } from "vitest";
import { decodeLz4Frame } from "./lz4.js";

const TEXT = "alpha beta alpha beta alpha beta gamma";
/** Made by the lz4 program, with and without -BX. */
const FRAMES = {
  "block and content checksums":
    "04224d187440bd15000000bf616c7068612062657461200b00035067616d6d61432f5e4200000000bed427dc",
  "a content checksum": "04224d186440a715000000bf616c7068612062657461200b00035067616d6d6100000000bed427dc",
};

test.for(Object.keys(FRAMES))("a frame with %s is refused if any byte has changed", (name) => {
  const frame = Buffer.from(FRAMES[name], "hex");
  const target = Buffer.alloc(TEXT.length);
  expect(target.toString("utf8", 0, decodeLz4Frame(frame, target))).toBe(TEXT);
  for (const index of frame.keys()) {
    const damaged = Buffer.from(frame);
    // A high bit, because LZ4 ignores the low four bits of the last token in a block.
    damaged[index] ^= 0x10;
    expect(() => decodeLz4Frame(damaged, target), `byte ${index}`).toThrow();
  }
});
