import { count } from "./format.js";

const HEIGHT = 175;
const MARGIN = { left: 64, right: 10, top: 10, bottom: 25 };
const SHORTEST_SPAN = 60;

/**
 * Draws one value per second, oldest first. Leading minutes that are all zero are left out.
 * It is drawn at its real width in pixels, since scaling it down would shrink the labels on a phone.
 */
export function chart(all: number[], width: number): SVGElement {
  const first = all.findIndex((value) => value > 0);
  const span = first < 0 ? SHORTEST_SPAN : Math.ceil((all.length - first) / SHORTEST_SPAN) * SHORTEST_SPAN;
  const values = all.slice(-span);
  const peak = Math.max(10, ...values);
  const step = 10 ** Math.floor(Math.log10(peak));
  const ceiling = Math.ceil(peak / step) * step;

  const { left, top } = MARGIN;
  const [right, bottom] = [width - MARGIN.right, HEIGHT - MARGIN.bottom];
  const x = (second: number) => left + (second / (values.length - 1)) * (right - left);
  const y = (value: number) => bottom - (value / ceiling) * (bottom - top);
  const outline = [[left, bottom], ...values.map((value, second) => [x(second), y(value)]), [right, bottom]];

  return shape(
    "svg",
    {
      viewBox: `0 0 ${width} ${HEIGHT}`,
      role: "img",
      "aria-label": `Up to ${count(Math.max(...values))} rows per second`,
    },
    ...[0, ceiling / 2, ceiling].flatMap((value) => [
      shape("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
      shape("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, count(value)),
    ]),
    shape("polygon", { points: outline.join(" ") }),
    shape("text", { x: left, y: bottom + 18 }, `${span / 60} min ago`),
    shape("text", { x: right, y: bottom + 18, "text-anchor": "end" }, "now"),
  );
}

function shape(
  name: string,
  attributes: Record<string, string | number>,
  ...content: (Node | string)[]
): SVGElement {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, String(value));
  made.append(...content);
  return made;
}
