// The page's end of the worker.

import type { Requests } from "./protocol";

declare const WORKER: string;

export function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

const worker = new Worker(URL.createObjectURL(new Blob([WORKER], { type: "text/javascript" })));
/** Answers come in the order of their requests. */
const waiting: ((answer: { error?: string }) => void)[] = [];
worker.onmessage = ({ data }) => waiting.shift()?.(data);
worker.postMessage(fromBase64(byId("wasm").textContent ?? ""));

/** It fails with a message for the user. */
export function ask<K extends keyof Requests>(ask: K, request: Requests[K][0], file?: Uint8Array): Promise<Requests[K][1]> {
  worker.postMessage({ request: { ask, ...request }, file });
  return new Promise((resolve, reject) => {
    waiting.push((answer) => (answer.error === undefined ? resolve(answer as Requests[K][1]) : reject(new Error(answer.error))));
  });
}
