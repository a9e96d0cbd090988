// Base 64, and compression.

export function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

export function toBase64(bytes: Uint8Array): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

/** Passes data through a stream. A `Blob` would do as the source, but WebKit may not read one on `file://`. */
export function transformed(data: BodyInit, through: GenericTransformStream): ReadableStream<Uint8Array<ArrayBuffer>> {
  return (new Response(data).body as ReadableStream).pipeThrough(through);
}
