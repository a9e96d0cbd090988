// Runs the engine off the page's thread. The first message is the module, and each later one is a request. Each
// message gets one answer.

import { type Server, serve } from "./wasm";

let server: Server | undefined;

onmessage = async ({ data }: MessageEvent) => {
  try {
    if (server) return postMessage(await server(data.request, data.file));
    server = await serve(data);
    postMessage({});
  } catch (error) {
    postMessage({ error: String(error) });
  }
};
