/** Finds how many concurrent requests a node can take, and shares those slots fairly among streams. */

const INITIAL_LIMIT = 8;
const MIN_LIMIT = 2;
const MAX_LIMIT = 64;
/** A request is late if it takes longer than this, and more than twice as long as its stream's quickest. */
const LATE_MS = 1000;
const STUCK_MS = 2000;
const FACTOR_IF_LATE = 0.8;
const FACTOR_IF_OVERLOADED = 0.5;

/** One stream's requests. They are similar, so their latencies can be compared. */
export class RequestStream {
  quickestMs = Infinity;
  /** When one of them was last answered. */
  answeredAt = 0;
}

/** "failed" is for errors that say nothing about how busy the node is. */
export type Outcome = "answered" | "overloaded" | "failed";

export type Release = (outcome: Outcome) => void;

interface Waiter {
  stream: RequestStream;
  grant(): void;
}

/** A request in flight. It is stalled once it is overdue and a later request has been answered promptly. */
interface Slot {
  stream: RequestStream;
  startedAt: number;
  isStalled: boolean;
}

/**
 * Additive increase, multiplicative decrease: the limit grows by one per round of prompt replies, and shrinks
 * once per round of late or overloaded ones. Stalled requests do not count against it, because they wait for
 * something other than the node, such as one collection.
 */
export class ConcurrencyLimiter {
  #limit = INITIAL_LIMIT;
  #releasedAt = -Infinity;
  #decreasedAt = -Infinity;
  readonly #slots = new Set<Slot>();
  readonly #waiting = new Set<Waiter>();

  constructor(private readonly now = () => performance.now()) {}

  get inFlight(): number {
    return this.#slots.size;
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
      // If no slot is being released, other streams are stuck, perhaps on their collection. This one may try.
      const overdue = setInterval(() => {
        if (this.#slotsOf(stream).length === 0 && this.now() - this.#releasedAt >= STUCK_MS) grant();
      }, STUCK_MS);
      const waiter = { stream, grant };
      signal.addEventListener("abort", giveUp, { once: true });
      this.#waiting.add(waiter);
    });
  }

  /** Call this when the node is down, so that the waiting requests move on to another node. */
  admitAll(): void {
    for (const waiter of this.#waiting) waiter.grant();
  }

  #admit(stream: RequestStream): Release {
    const slot = { stream, startedAt: this.now(), isStalled: false };
    this.#slots.add(slot);
    return (outcome) => {
      this.#slots.delete(slot);
      this.#releasedAt = this.now();
      if (!slot.isStalled) this.#adapt(stream, outcome, slot.startedAt);
      if (outcome === "answered") {
        stream.answeredAt = this.now();
        this.#markStalled(slot);
      }
      this.#serveWaiting();
    };
  }

  #markStalled({ startedAt }: Slot): void {
    if (this.now() - startedAt > LATE_MS) return;
    for (const other of this.#slots) {
      const usualMs = Number.isFinite(other.stream.quickestMs) ? 2 * other.stream.quickestMs : 0;
      other.isStalled ||=
        this.now() - other.startedAt >= Math.max(STUCK_MS, usualMs) && other.startedAt < startedAt;
    }
  }

  #slotsOf(stream: RequestStream): Slot[] {
    return [...this.#slots].filter((slot) => slot.stream === stream);
  }

  #hasRoom(): boolean {
    return [...this.#slots].filter(({ isStalled }) => !isStalled).length < this.limit;
  }

  /** Whether all of the stream's requests have stalled, in which case more would only stall too. */
  #isStalled(stream: RequestStream): boolean {
    const slots = this.#slotsOf(stream);
    return slots.length > 0 && slots.every(({ isStalled }) => isStalled);
  }

  #adapt(stream: RequestStream, outcome: Outcome, startedAt: number): void {
    if (outcome === "failed") return;
    const tookMs = this.now() - startedAt;
    const isLate = tookMs > Math.max(LATE_MS, 2 * stream.quickestMs);
    if (outcome === "answered") stream.quickestMs = Math.min(stream.quickestMs, tookMs);

    if (outcome === "answered" && !isLate) {
      // Only raise a limit that is being reached. Otherwise the reply says nothing about it.
      if (this.#waiting.size > 0) this.#limit = Math.min(this.#limit + 1 / this.#limit, MAX_LIMIT);
    } else if (startedAt >= this.#decreasedAt) {
      // Requests that started before the last decrease say nothing about its effect.
      this.#decreasedAt = this.now();
      const factor = outcome === "overloaded" ? FACTOR_IF_OVERLOADED : FACTOR_IF_LATE;
      this.#limit = Math.max(this.#limit * factor, MIN_LIMIT);
    }
  }

  /** The stream with the fewest slots goes first. On a tie, the request that has waited longest does. */
  #serveWaiting(): void {
    const heldBy = ({ stream }: Waiter) => this.#slotsOf(stream).length;
    while (this.#hasRoom()) {
      const ready = [...this.#waiting].filter(({ stream }) => !this.#isStalled(stream));
      if (ready.length === 0) return;
      ready.reduce((best, waiter) => (heldBy(waiter) < heldBy(best) ? waiter : best)).grant();
    }
  }
}
