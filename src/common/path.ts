/** Paths to nested values, such as `body.data[0].embedding`. A key with a dot or a bracket is written `["a.b"]`. */

/** The key of an object, or a position in a list. */
export type PathStep = string | number;

const STEP = /\.([^.[\]]+)|\[(\d{1,9})\]|\["([^"]*)"\]/gy;

/** Parses what follows a column's name. Returns undefined unless all of it is steps. */
export function parseSteps(text: string): PathStep[] | undefined {
  const matches = [...text.matchAll(STEP)];
  if (text === "" || matches.map(([step]) => step).join("") !== text) return undefined;
  return matches.map(([, key, index, quotedKey]) => key ?? quotedKey ?? Number(index));
}

export function formatPath(column: string, steps: PathStep[]): string {
  const format = (step: PathStep) =>
    typeof step === "number" ? `[${step}]` : /^[^.[\]]+$/.test(step) ? `.${step}` : `["${step}"]`;
  return column + steps.map(format).join("");
}
