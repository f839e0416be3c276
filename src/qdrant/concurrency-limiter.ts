/** Finds how many requests a node can take at once, and shares those places among the streams that want them. */

const INITIAL_LIMIT = 8;
const MIN_LIMIT = 2;
const MAX_LIMIT = 64;
/** A request is late if it takes this long, and also twice as long as its stream's quickest. */
const TOLERATED_MS = 1000;
const STUCK_MS = 2000;
const AFTER_LATENESS = 0.8;
const AFTER_OVERLOAD = 0.5;

/** One stream's requests. They are alike, so their times can be compared. */
export class RequestStream {
  quickestMs = Infinity;
  /** When one of them was last answered. */
  answeredAt = 0;
}

/** A fault that says nothing about the load on the node is "failed". */
export type Outcome = "answered" | "overloaded" | "failed";

export type Release = (outcome: Outcome) => void;

interface Waiter {
  stream: RequestStream;
  grant(): void;
}

/** A request in flight. It is stalled once a much later one has been answered in good time. */
interface Place {
  stream: RequestStream;
  startedAt: number;
  isStalled: boolean;
}

/**
 * The limit grows by one for each round of timely answers, and falls by a share for a round of bad ones.
 * Stalled requests wait for something of their own, such as one collection, and do not count against it.
 */
export class ConcurrencyLimiter {
  #limit = INITIAL_LIMIT;
  #releasedAt = -Infinity;
  #cutAt = -Infinity;
  readonly #places = new Set<Place>();
  readonly #waiting = new Set<Waiter>();

  constructor(private readonly now = () => performance.now()) {}

  get inFlight(): number {
    return this.#places.size;
  }

  get limit(): number {
    return Math.floor(this.#limit);
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  async acquire(stream: RequestStream, signal: AbortSignal): Promise<Release> {
    if (this.#hasRoom() && !this.#isStalled(stream)) return this.#admit(stream);
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const leave = () => {
        clearInterval(overdue);
        signal.removeEventListener("abort", giveUp);
        this.#waiting.delete(waiter);
      };
      const giveUp = () => {
        leave();
        reject(signal.reason);
      };
      const grant = () => {
        leave();
        resolve(this.#admit(stream));
      };
      // If nothing moves, others' requests are stuck, perhaps on a collection of their own.
      const overdue = setInterval(() => {
        if (this.#placesOf(stream).length === 0 && this.now() - this.#releasedAt >= STUCK_MS) grant();
      }, STUCK_MS);
      const waiter = { stream, grant };
      signal.addEventListener("abort", giveUp, { once: true });
      this.#waiting.add(waiter);
    });
  }

  /** For a node that is down: those who wait should look for another. */
  admitAll(): void {
    for (const waiter of this.#waiting) waiter.grant();
  }

  #admit(stream: RequestStream): Release {
    const place = { stream, startedAt: this.now(), isStalled: false };
    this.#places.add(place);
    return (outcome) => {
      this.#places.delete(place);
      this.#releasedAt = this.now();
      if (!place.isStalled) this.#adapt(stream, outcome, place.startedAt);
      if (outcome === "answered") {
        stream.answeredAt = this.now();
        this.#noteOvertaken(place);
      }
      this.#serveWaiting();
    };
  }

  #noteOvertaken({ startedAt }: Place): void {
    if (this.now() - startedAt > TOLERATED_MS) return;
    for (const other of this.#places) {
      const usualMs = Number.isFinite(other.stream.quickestMs) ? 2 * other.stream.quickestMs : 0;
      other.isStalled ||=
        this.now() - other.startedAt >= Math.max(STUCK_MS, usualMs) && other.startedAt < startedAt;
    }
  }

  #placesOf(stream: RequestStream): Place[] {
    return [...this.#places].filter((place) => place.stream === stream);
  }

  #hasRoom(): boolean {
    return [...this.#places].filter(({ isStalled }) => !isStalled).length < this.limit;
  }

  /** Its further requests would only stall too. */
  #isStalled(stream: RequestStream): boolean {
    const places = this.#placesOf(stream);
    return places.length > 0 && places.every(({ isStalled }) => isStalled);
  }

  #adapt(stream: RequestStream, outcome: Outcome, startedAt: number): void {
    if (outcome === "failed") return;
    const tookMs = this.now() - startedAt;
    const isLate = tookMs > Math.max(TOLERATED_MS, 2 * stream.quickestMs);
    if (outcome === "answered") stream.quickestMs = Math.min(stream.quickestMs, tookMs);

    if (outcome === "answered" && !isLate) {
      // A limit that nothing presses on has not been put to the test.
      if (this.#waiting.size > 0) this.#limit = Math.min(this.#limit + 1 / this.#limit, MAX_LIMIT);
    } else if (startedAt >= this.#cutAt) {
      // Requests from before the last cut say nothing about its effect.
      this.#cutAt = this.now();
      this.#limit = Math.max(
        this.#limit * (outcome === "overloaded" ? AFTER_OVERLOAD : AFTER_LATENESS),
        MIN_LIMIT,
      );
    }
  }

  /** The stream that holds the fewest places goes first, and of those the one that has waited longest. */
  #serveWaiting(): void {
    const heldBy = ({ stream }: Waiter) => this.#placesOf(stream).length;
    while (this.#hasRoom()) {
      const ready = [...this.#waiting].filter(({ stream }) => !this.#isStalled(stream));
      if (ready.length === 0) return;
      ready.reduce((best, waiter) => (heldBy(waiter) < heldBy(best) ? waiter : best)).grant();
    }
  }
}
