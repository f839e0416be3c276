/** Prints the list from which the Python command line makes its flags. */
import { OPTION_GROUPS, PREFIXED_OPTIONS } from "../dist/src/options/definitions.js";
import { flag } from "../dist/src/options/kinds.js";

function entry(name, group, { kind, about, default: usual }, form = kind === flag ? "flag" : "value") {
  const plain = about.replace(/\[([^\]]*)\]\([^)]*\)/g, "$1").replaceAll("`", "");
  const choices = kind.expected.startsWith("one of") ? ` O${kind.expected.slice(1)}.` : "";
  return JSON.stringify({ name, group, form, about: plain + choices + (usual ? ` Default: ${usual}.` : "") });
}

const entries = [
  ...Object.entries(OPTION_GROUPS).flatMap(([group, options]) =>
    Object.entries(options).map(([name, option]) => entry(name, group, option)),
  ),
  ...Object.entries(PREFIXED_OPTIONS).map(([name, option]) => entry(name, option.group, option, "prefixed")),
];
console.log(`[\n${entries.join(",\n")}\n]`);
