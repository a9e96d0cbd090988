// Runs the engine off the page's thread. The first message is the module, in gzip, and each later one is a request.

import { instantiate } from "./wasm";

let wasm: Promise<ArrayBuffer> | undefined;
let engine: ReturnType<typeof instantiate>;
let turn = Promise.resolve();

async function answer(request: object, file?: Uint8Array): Promise<unknown> {
  try {
    return (await engine)(request, file);
  } catch (error) {
    if (wasm) engine = wasm.then(instantiate);
    return { error: `The engine has been restarted, since it ran out of room (${String(error)}). The tam command has more.` };
  }
}

onmessage = ({ data }: MessageEvent) => {
  if (wasm) {
    turn = turn.then(async () => postMessage(await answer(data.request, data.file)));
  } else {
    wasm = new Response(new Blob([data]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
    engine = wasm.then(instantiate);
  }
};
