/**
 * SipHash-2-4 with a key of zeros, as Qdrant places points: https://www.aumasson.jp/siphash/siphash.pdf
 * Each 64-bit word is two 32-bit halves, low first, since a BigInt for every point would be slow.
 */

const INITIAL = Int32Array.of(
  0x70736575,
  0x736f6d65,
  0x6e646f6d,
  0x646f7261,
  0x6e657261,
  0x6c796765,
  0x79746573,
  0x74656462,
);
const [V0, V1, V2, V3] = [0, 2, 4, 6];
const state = new Int32Array(8);

export interface Hash {
  high: number;
  low: number;
}

/** Hashes the first `count` halves, which must be an even number. */
export function sipHash(halves: Int32Array, count: number): Hash {
  state.set(INITIAL);
  for (let i = 0; i < count; i += 2) absorb(halves[i] as number, halves[i + 1] as number);
  absorb(0, (count * 4) << 24);
  mixIn(V2, 0xff, 0);
  rounds(4);
  return {
    high: (high(V0) ^ high(V1) ^ high(V2) ^ high(V3)) >>> 0,
    low: (low(V0) ^ low(V1) ^ low(V2) ^ low(V3)) >>> 0,
  };
}

function absorb(lowHalf: number, highHalf: number): void {
  mixIn(V3, lowHalf, highHalf);
  rounds(2);
  mixIn(V0, lowHalf, highHalf);
}

function rounds(count: number): void {
  for (let round = 0; round < count; round++) {
    addRotateXor(V0, V1, 13);
    swapHalves(V0);
    addRotateXor(V2, V3, 16);
    addRotateXor(V0, V3, 21);
    addRotateXor(V2, V1, 17);
    swapHalves(V2);
  }
}

/** a += b; b = (b rotated left) ^ a. */
function addRotateXor(a: number, b: number, bits: number): void {
  const bLow = low(b);
  const bHigh = high(b);
  const sumLow = (low(a) + bLow) | 0;
  const sumHigh = (high(a) + bHigh + (sumLow >>> 0 < bLow >>> 0 ? 1 : 0)) | 0;
  state[a] = sumLow;
  state[a + 1] = sumHigh;
  state[b] = ((bLow << bits) | (bHigh >>> (32 - bits))) ^ sumLow;
  state[b + 1] = ((bHigh << bits) | (bLow >>> (32 - bits))) ^ sumHigh;
}

function swapHalves(word: number): void {
  const wasLow = low(word);
  state[word] = high(word);
  state[word + 1] = wasLow;
}

function mixIn(word: number, lowHalf: number, highHalf: number): void {
  state[word] = low(word) ^ lowHalf;
  state[word + 1] = high(word) ^ highHalf;
}

function low(word: number): number {
  return state[word] as number;
}

function high(word: number): number {
  return state[word + 1] as number;
}
