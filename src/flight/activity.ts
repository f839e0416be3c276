import { setTimeout as sleep } from "node:timers/promises";

/** Knows when the server last had anything to do. */
export class Activity {
  #calls = 0;
  #lastAt = performance.now();

  note(): void {
    this.#lastAt = performance.now();
  }

  async during(call: Promise<void>): Promise<void> {
    this.#calls++;
    try {
      await call;
    } finally {
      this.#calls--;
      this.note();
    }
  }

  async idleFor(ms: number): Promise<void> {
    const left = () => (this.#calls > 0 ? ms : this.#lastAt + ms - performance.now());
    while (left() > 0) await sleep(left(), undefined, { ref: false });
  }
}
