/** Prints the options as JSON, from which the Python package takes its flags, settings and secrets. */
import { ALL_OPTIONS } from "../dist/src/options/definitions.js";
import { helpFor } from "./option-help.js";

function entry(option) {
  const {
    name,
    group,
    use,
    isSecret = false,
    isForProtocol = false,
    isPrefix,
    kind,
    otherNames = [],
  } = option;
  const form = isPrefix ? "prefixed" : kind.pythonType === "bool" ? "flag" : "value";
  return JSON.stringify({
    name,
    group,
    use,
    is_secret: isSecret,
    is_for_protocol: isForProtocol,
    form,
    other_names: otherNames,
    about: helpFor(option),
  });
}

console.log(`[\n${ALL_OPTIONS.map(entry).join(",\n")}\n]`);
