// Passes requests to the WebAssembly module.

type Exports = { memory: WebAssembly.Memory; tam_buffer(bytes: number): number; tam_answer(jsonBytes: number): number };
/** Any answer may be `{ error }` instead, with a message for the user. */
export type Answer = { error?: string };
export type Server = (request: object, file?: Uint8Array) => Promise<Answer>;

/** JSON for Rust may have no lone surrogates. */
function wellFormed(_key: string, value: unknown): unknown {
  return typeof value === "string" ? value.replace(/\p{Surrogate}/gu, "\ufffd") : value;
}

function exchange(engine: Exports, request: object, file: Uint8Array): Answer {
  const buffer = (bytes: number): Uint8Array => {
    // The call may grow the memory, so it must come before the memory is looked at.
    const start = engine.tam_buffer(bytes) >>> 0;
    return new Uint8Array(engine.memory.buffer, start, bytes);
  };
  const json = new TextEncoder().encode(JSON.stringify(request, wellFormed));
  const room = buffer(json.length + file.length);
  room.set(json);
  room.set(file, json.length);
  const length = engine.tam_answer(json.length);
  return JSON.parse(new TextDecoder().decode(buffer(length)));
}

/** Starts the module. The server answers in the order in which it is asked. */
export async function serve(wasm: BufferSource): Promise<Server> {
  const module = await WebAssembly.compile(wasm);
  const instantiate = async (): Promise<Exports> => (await WebAssembly.instantiate(module)).exports as Exports;
  let engine = await instantiate();
  let turn = Promise.resolve<Answer>({});

  async function answer(request: object, file: Uint8Array): Promise<Answer> {
    try {
      return exchange(engine, request, file);
    } catch (error) {
      // A trap leaves the instance in no state to go on.
      engine = await instantiate();
      return {
        error: `The engine has stopped, probably for lack of memory (${String(error)}). The tam command can use more.`,
      };
    }
  }
  return (request, file = new Uint8Array()) => {
    turn = turn.then(() => answer(request, file));
    return turn;
  };
}
