/** Zero-copy views of the same memory. */

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function asDataView(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Returns a faster `subarray`, which looks up `buffer` and `byteOffset` only once. */
export function slicer(bytes: Uint8Array): (start: number, end: number) => Uint8Array {
  const { buffer, byteOffset } = bytes;
  return (start, end) => new Uint8Array(buffer, byteOffset + start, end - start);
}
