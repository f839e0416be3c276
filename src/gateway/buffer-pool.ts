import { KiB } from "../common/limits.js";

const SMALLEST_BUFFER = 4 * KiB;

export interface PooledBuffer {
  /** Replaced after a worker task, since a transfer creates a new ArrayBuffer over the same memory. */
  buffer: ArrayBuffer;
  /** Pass `reuse: false` if something may still be reading the memory. */
  release(options?: { reuse: boolean }): void;
}

/**
 * Lends buffers from a byte budget, first come, first served. Buffers are reused, because a stream of large
 * short-lived ones keeps V8 busy with major garbage collections.
 */
export class BufferPool {
  #lentBytes = 0;
  #idleBytes = 0;
  /** The least recently used comes first. */
  readonly #idle: ArrayBuffer[] = [];
  readonly #waiting = new Set<{ size: number; signal: AbortSignal; grant(): void }>();

  constructor(private readonly limit: number) {}

  get lentBytes(): number {
    return this.#lentBytes;
  }

  /** Whether the stream with this signal is waiting for a buffer. */
  hasWaiter(signal: AbortSignal): boolean {
    return [...this.#waiting].some((waiter) => waiter.signal === signal);
  }

  wouldWait(bytes: number): boolean {
    return this.#waiting.size > 0 || !this.#fits(roundUp(bytes));
  }

  async acquire(bytes: number, signal: AbortSignal): Promise<PooledBuffer> {
    signal.throwIfAborted();
    const size = roundUp(bytes);
    if (!this.wouldWait(bytes)) return this.#lend(size);

    return new Promise((resolve, reject) => {
      const giveUp = () => {
        this.#waiting.delete(waiter);
        reject(signal.reason);
        this.#serveWaiting();
      };
      const grant = () => {
        signal.removeEventListener("abort", giveUp);
        try {
          resolve(this.#lend(size));
        } catch (outOfMemory) {
          reject(outOfMemory);
        }
      };
      const waiter = { size, signal, grant };
      signal.addEventListener("abort", giveUp, { once: true });
      this.#waiting.add(waiter);
    });
  }

  /** A buffer larger than the whole budget is lent when no other is, or it would wait forever. */
  #fits(size: number): boolean {
    return this.#lentBytes === 0 || this.#lentBytes + size <= this.limit;
  }

  #lend(size: number): PooledBuffer {
    const buffer = this.#takeIdle(size) ?? Buffer.allocUnsafeSlow(size).buffer;
    this.#lentBytes += size;
    this.#trimIdle();

    let isReleased = false;
    const pooled: PooledBuffer = {
      buffer,
      release: ({ reuse } = { reuse: true }) => {
        if (isReleased) return;
        isReleased = true;
        this.#lentBytes -= size;
        // A buffer that was transferred to a worker that died is detached, and has length 0.
        if (reuse && pooled.buffer.byteLength === size) {
          this.#idle.push(pooled.buffer);
          this.#idleBytes += size;
        }
        this.#serveWaiting();
        this.#trimIdle();
      },
    };
    return pooled;
  }

  #takeIdle(size: number): ArrayBuffer | undefined {
    const index = this.#idle.findLastIndex(({ byteLength }) => byteLength === size);
    if (index < 0) return undefined;
    this.#idleBytes -= size;
    return this.#idle.splice(index, 1)[0];
  }

  #trimIdle(): void {
    while (this.#idleBytes > 0 && this.#lentBytes + this.#idleBytes > this.limit) {
      this.#idleBytes -= this.#idle.shift()?.byteLength ?? 0;
    }
  }

  #serveWaiting(): void {
    for (const waiter of this.#waiting) {
      if (!this.#fits(waiter.size)) return;
      this.#waiting.delete(waiter);
      waiter.grant();
    }
  }
}

/** Rounds up to one of eight sizes per power of two, so similar requests share buffers with little waste. */
function roundUp(bytes: number): number {
  const step = Math.max(SMALLEST_BUFFER, 2 ** (28 - Math.clz32(bytes)));
  return Math.max(1, Math.ceil(bytes / step)) * step;
}
