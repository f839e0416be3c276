import { setFlagsFromString } from "node:v8";
import { MiB } from "../common/limits.js";

/** Tunes V8 and malloc for a small heap with gigabytes of short-lived socket buffers passing through. */
export function tuneRuntime(): void {
  // V8 counts those buffers against its heap's limit, and by default runs one major collection after another.
  setFlagsFromString("--heap-growing-percent=200");
  // Once glibc has freed a block of this size, it keeps up to twice as much for reuse. Otherwise it returns
  // memory to the kernel after each collection, and every page of the next buffers faults.
  Buffer.allocUnsafeSlow(24 * MiB);
}
