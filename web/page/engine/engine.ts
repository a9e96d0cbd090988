// The page's end of the engine. That runs in a worker if the site allows one, and else on the page's own thread.

import { fromBase64, transformed } from "../bytes";
import type { Requests } from "./protocol";
import { type Answer, type Server, serve } from "./wasm";

/** The text of worker.ts, which build.mjs puts here. */
declare const WORKER: string;

/** What a request fails with once nobody wants its answer. The user is not told of it. */
export class Abandoned extends Error {}

type Connection = { ask: Server; close(): void };

const wasm: Promise<ArrayBuffer> = (async () => {
  const packed = fromBase64(byId("wasm").textContent ?? "");
  return new Response(transformed(packed, new DecompressionStream("gzip"))).arrayBuffer();
})();

async function inWorker(): Promise<Connection> {
  const bytes = await wasm;
  const worker = new Worker(URL.createObjectURL(new Blob([WORKER], { type: "text/javascript" })));
  /** Answers come in the order of their requests. */
  const waiting: ((answer: Answer) => void)[] = [];
  const send = (message: unknown): Promise<Answer> => {
    worker.postMessage(message);
    return new Promise((resolve) => waiting.push(resolve));
  };
  worker.onmessage = ({ data }) => waiting.shift()?.(data);
  worker.onerror = (event) => {
    event.preventDefault();
    waiting.shift()?.({ error: "The browser has stopped the engine." });
  };
  const { error } = await send(bytes);
  if (error !== undefined) {
    worker.terminate();
    throw new Error(error);
  }
  return { ask: (request, file) => send({ request, file }), close: () => worker.terminate() };
}

/** Lets the page draw, and hear of a click on Stop. A timer would do, but for taking a second in a hidden tab. */
function letPageAct(): Promise<unknown> {
  const { port1, port2 } = new MessageChannel();
  port2.postMessage(null);
  return new Promise((resolve) => (port1.onmessage = resolve)).finally(() => port1.close());
}

async function onPageThread(): Promise<Connection> {
  let server: Server;
  try {
    server = await serve(await wasm);
  } catch (error) {
    throw new Error(
      "Programs cannot be checked or run here, since this site or browser does not allow WebAssembly. " +
        `Download the page and open your own copy, or ask the site to allow 'wasm-unsafe-eval'. (${String(error)})`,
    );
  }
  const ask: Server = async (request, file) => {
    await letPageAct();
    return server(request, file);
  };
  return { ask, close: () => {} };
}

export class Engine {
  private connection?: Promise<Connection>;
  /** The ways to fail the requests that have not been answered. */
  private readonly pending = new Set<(error: Error) => void>();

  /** Starts the engine, unless it has been started. It fails with a message for the user. */
  connect(): Promise<Connection> {
    this.connection ??= inWorker().catch(onPageThread);
    return this.connection;
  }

  /** Makes a request. It fails with a message for the user, or with `Abandoned`. */
  ask<K extends keyof Requests>(ask: K, request: Requests[K][0], file?: Uint8Array): Promise<Requests[K][1]> {
    return new Promise((resolve, reject) => {
      this.pending.add(reject);
      const exchange = async (): Promise<Requests[K][1]> => {
        try {
          const connection = await this.connect();
          const answer = await connection.ask({ ...request, ask }, file);
          if (answer.error !== undefined) throw new Error(answer.error);
          return answer as Requests[K][1];
        } finally {
          this.pending.delete(reject);
        }
      };
      exchange().then(resolve, reject);
    });
  }

  /** Gives up the requests that have not been answered. A request cannot be interrupted, so its worker is ended. */
  abandon(): void {
    if (this.pending.size === 0) return;
    for (const reject of this.pending) reject(new Abandoned());
    this.pending.clear();
    const close = (connection: Connection): void => connection.close();
    this.connection?.then(close, () => {});
    this.connection = undefined;
  }
}
