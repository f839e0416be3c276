/** The runs between a LIKE pattern's `%`, each a list of characters in which null stands for `_`. */
export type Pattern = (string | null)[][];

/** Each run takes the first place where it fits, which needs no backtracking, as a regular expression would. */
export function matches(text: string[], runs: Pattern): boolean {
  const isAt = (run: Pattern[number], at: number) =>
    at + run.length <= text.length &&
    run.every((character, i) => character === null || character === text[at + i]);
  let at = 0;
  for (const [index, run] of runs.entries()) {
    if (index > 0 && index === runs.length - 1) at = Math.max(at, text.length - run.length);
    else if (index > 0) while (at < text.length && !isAt(run, at)) at++;
    if (!isAt(run, at)) return false;
    at += run.length;
  }
  return at === text.length;
}

export function parsePattern(text: string, escapeCharacter: string): Pattern {
  const runs: Pattern = [[]];
  let isEscaped = false;
  for (const character of text) {
    if (!isEscaped && character === escapeCharacter) isEscaped = true;
    else {
      if (!isEscaped && character === "%") runs.push([]);
      else runs.at(-1)?.push(!isEscaped && character === "_" ? null : character);
      isEscaped = false;
    }
  }
  return runs;
}
