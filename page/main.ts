/** Draws the status page. It appends only DOM nodes and text, so user input is never parsed as HTML. */
import type { NodeView, Party, Snapshot, StreamView } from "../src/status/snapshot.js";
import { chart } from "./chart.js";
import { count, duration, megabytes } from "./format.js";

const REFRESH_MS = 1000;
const RATE_SECONDS = 5;
const PARTIES: Record<Party, string> = { client: "client", gateway: "gateway", qdrant: "Qdrant" };

type Content = Node | string;

function element(name: string, className: string, ...content: Content[]): HTMLElement {
  const made = document.createElement(name);
  made.className = className;
  made.append(...content);
  return made;
}

function fill(id: string, ...content: Content[]): void {
  const target = document.getElementById(id);
  // Skip the update while the user has text selected here, since it would clear the selection.
  const selection = document.getSelection();
  if (selection?.isCollapsed === false && target?.contains(selection.anchorNode)) return;
  target?.replaceChildren(...content);
}

function showState(state: string): void {
  Object.assign(document.getElementById("state") ?? {}, { className: `badge ${state}`, textContent: state });
}

function draw({ isDraining, streams, nodes, rowsPerSecond, memory }: Snapshot): void {
  showState(isDraining ? "stopping" : "serving");
  const figures = {
    "Rows per second": count(
      rowsPerSecond.slice(-RATE_SECONDS).reduce((sum, rows) => sum + rows) / RATE_SECONDS,
    ),
    "Streams running": count(streams.filter(({ state }) => state === "running").length),
    "Nodes up": `${nodes.filter(({ state }) => state === "up").length} of ${nodes.length}`,
    "Data held": `${count(memory.held / 2 ** 20)} of ${megabytes(memory.budget)}`,
    "Process memory": megabytes(memory.resident),
  };
  const tiles = Object.entries(figures).map(([label, value]) =>
    element("div", "", element("dt", "", label), element("dd", "", value)),
  );
  fill("figures", ...tiles);
  fill("chart", chart(rowsPerSecond, document.getElementById("chart")?.clientWidth ?? 0));
  fill("streams", ...(streams.length > 0 ? streams.flatMap(streamRows) : [note("None yet.")]));
  fill("nodes", ...nodes.flatMap(nodeRows));
}

function streamRows(stream: StreamView): HTMLElement[] {
  const { collection, kind, caller, state, error, startedAt, seconds, rows, rowsRejected, retries } = stream;
  const about = [kind, caller, new Date(startedAt).toLocaleTimeString("en-GB")].filter(Boolean).join(" · ");
  const rejects = stream.rejects.map(
    ({ row, column, reason }) => `Row ${row}${column === null ? "" : `, column "${column}"`}: ${reason}`,
  );
  return [
    element(
      "tr",
      "",
      element("td", "name", collection, element("small", "", about)),
      badgeCell(state),
      ...numberCells(rows, rows / Math.max(seconds, 0.001), rowsRejected, retries),
      element("td", "number", duration(seconds)),
      waitingCell(stream.waiting),
    ),
    ...[...describeChanges(stream), ...(error ? [error] : []), ...rejects].map(note),
  ];
}

function describeChanges({ changes }: StreamView): string[] {
  const parts = Object.entries(changes ?? {}).filter(([, rows]) => rows > 0);
  return parts.length > 0 ? [parts.map(([kind, rows]) => `${count(rows)} ${kind}`).join(", ")] : [];
}

function nodeRows({ url, state, fault, inFlight, limit, retries }: NodeView): HTMLElement[] {
  const row = element(
    "tr",
    "",
    element("td", "name", url),
    badgeCell(state),
    ...numberCells(inFlight, limit, retries),
  );
  return fault ? [row, note(`It ${fault}.`)] : [row];
}

function waitingCell(waiting: StreamView["waiting"]): HTMLElement {
  const parties = Object.keys(PARTIES) as Party[];
  const shares = parties.map((party) => {
    const share = element("span", party);
    share.style.width = `${waiting[party] * 100}%`;
    return share;
  });
  const most = parties.reduce((a, b) => (waiting[b] > waiting[a] ? b : a));
  return element("td", "", element("span", "shares", ...shares), waiting[most] > 0 ? PARTIES[most] : "");
}

function badgeCell(state: string): HTMLElement {
  return element("td", "", element("span", `badge ${state}`, state));
}

function numberCells(...values: number[]): HTMLElement[] {
  return values.map((value) => element("td", "number", count(value)));
}

function note(text: string): HTMLElement {
  return element("tr", "", Object.assign(element("td", "note", text), { colSpan: 8 }));
}

async function refresh(): Promise<void> {
  try {
    // A relative URL would inherit any password in the page's address, which fetch refuses.
    const response = await fetch(new URL("status.json", location.origin + location.pathname));
    draw(await response.json());
  } catch {
    showState("unreachable");
  }
  setTimeout(refresh, REFRESH_MS);
}

refresh();
