/** An option's description as plain text, with its choices and its default. */
export function helpFor({ kind, about, default: usual }) {
  const plain = about.replace(/\[([^\]]*)\]\([^)]*\)/g, "$1").replaceAll("`", "");
  const choices = kind.expected.startsWith("one of") ? ` O${kind.expected.slice(1)}.` : "";
  return plain + choices + (usual ? ` Default: ${usual}.` : "");
}
