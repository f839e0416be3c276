/** A LIKE pattern split at each `%`. A segment is a list of characters, in which null stands for `_`. */
export type Pattern = (string | null)[][];

/** Matches each segment at the first place where it fits. Unlike a regular expression, this never backtracks. */
export function matches(text: string[], segments: Pattern): boolean {
  const isAt = (segment: Pattern[number], at: number) =>
    at + segment.length <= text.length &&
    segment.every((character, i) => character === null || character === text[at + i]);
  let at = 0;
  for (const [index, segment] of segments.entries()) {
    if (index > 0 && index === segments.length - 1) at = Math.max(at, text.length - segment.length);
    else if (index > 0) while (at < text.length && !isAt(segment, at)) at++;
    if (!isAt(segment, at)) return false;
    at += segment.length;
  }
  return at === text.length;
}

export function parsePattern(text: string, escapeCharacter: string): Pattern {
  const segments: Pattern = [[]];
  let isEscaped = false;
  for (const character of text) {
    if (!isEscaped && character === escapeCharacter) isEscaped = true;
    else {
      if (!isEscaped && character === "%") segments.push([]);
      else segments.at(-1)?.push(!isEscaped && character === "_" ? null : character);
      isEscaped = false;
    }
  }
  return segments;
}
