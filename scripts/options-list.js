/** Prints the options as JSON, from which the Python package takes its flags, settings and secrets. */
import { ALL_OPTIONS } from "../dist/src/options/definitions.js";
import { flag } from "../dist/src/options/kinds.js";

function entry({ name, group, use, isSecret = false, isPrefix, kind, about, default: usual }) {
  const form = isPrefix ? "prefixed" : kind === flag ? "flag" : "value";
  const plain = about.replace(/\[([^\]]*)\]\([^)]*\)/g, "$1").replaceAll("`", "");
  const choices = kind.expected.startsWith("one of") ? ` O${kind.expected.slice(1)}.` : "";
  const help = plain + choices + (usual ? ` Default: ${usual}.` : "");
  return JSON.stringify({ name, group, use, is_secret: isSecret, form, about: help });
}

console.log(`[\n${ALL_OPTIONS.map(entry).join(",\n")}\n]`);
