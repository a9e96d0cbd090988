// Passes requests to the WebAssembly module.

type Exports = { memory: WebAssembly.Memory; tam_buffer(bytes: number): number; tam_answer(jsonBytes: number): number };

/** The function gives an answer, or `{ error }`. If it throws, the instance is of no more use. */
export async function instantiate(wasm: BufferSource): Promise<(request: object, file?: Uint8Array) => unknown> {
  const engine = (await WebAssembly.instantiate(wasm)).instance.exports as Exports;
  const buffer = (bytes: number): Uint8Array => {
    const start = engine.tam_buffer(bytes) >>> 0;
    return new Uint8Array(engine.memory.buffer, start, bytes);
  };
  // JSON for Rust has no lone surrogates.
  const wellFormed = (_: string, value: unknown): unknown => (typeof value === "string" ? value.replace(/\p{Surrogate}/gu, "\ufffd") : value);
  return (request, file = new Uint8Array()) => {
    const json = new TextEncoder().encode(JSON.stringify(request, wellFormed));
    const room = buffer(json.length + file.length);
    room.set(json);
    room.set(file, json.length);
    return JSON.parse(new TextDecoder().decode(buffer(engine.tam_answer(json.length))));
  };
}
