import { pino } from "pino";
import { expect, test } from "vitest";
import { CallError } from "./call-error.js";
import { Node } from "./node.js";

test("only a call that was sent after a node went down brings it back", () => {
  const node = new Node("http://127.0.0.1:1", undefined, pino({ enabled: false }));
  const before = performance.now() - 1;
  node.markDown(new CallError("unreachable", "closed the connection"));
  node.close();
  node.markUp(before);
  expect(node.state).toBe("down");
  node.markUp(performance.now());
  expect(node.state).toBe("up");
});
