// Links that carry a program. The work is in the part of the address after `#`, which is sent to no server.

import { fromBase64, toBase64, transformed } from "../bytes";
import { type Work, workIn } from "./work";

const MARK = "#program=";
/** In characters of JSON. A short link could unpack to any size. */
const MAX_UNPACKED = 4 << 20;

/** `step` is where the viewer is to open, if it is. */
export type Linked = { work: Work; step?: number };

/** Whether others can open the page at its address. That of a file would only tell them the sender's folders. */
export function hasPublicAddress(): boolean {
  return ["http:", "https:"].includes(location.protocol);
}

export async function linkTo({ work, step }: Linked): Promise<string> {
  const json = JSON.stringify({ ...work, step });
  if (json.length > MAX_UNPACKED)
    throw new Error("This program is too long for a link. Download it, and send the file.");
  const packed = await new Response(transformed(json, new CompressionStream("deflate-raw"))).arrayBuffer();
  const payload = toBase64(new Uint8Array(packed)).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  const page = hasPublicAddress() ? location.href.split("#")[0] : "playground.html";
  return page + MARK + payload;
}

/** The packed program in a text that is a link and nothing else. A mail may have broken it into lines, and put a full stop after it. */
export function payloadOf(text: string): string | undefined {
  const [page, payload] = text.trim().split(MARK);
  return /\s/.test(page) ? undefined : payload?.replace(/\s|[.,;)>]+$/g, "");
}

async function unpacked(payload: string): Promise<string> {
  const packed = fromBase64(payload.replaceAll("-", "+").replaceAll("_", "/"));
  const bytes = transformed(packed, new DecompressionStream("deflate-raw"));
  const reader = bytes.pipeThrough(new TextDecoderStream()).getReader();
  let json = "";
  while (json.length <= MAX_UNPACKED) {
    const { done, value } = await reader.read();
    if (done) break;
    json += value;
  }
  return json;
}

/** It fails with a message for the user. */
export async function readLink(payload: string): Promise<Linked> {
  try {
    const fields = JSON.parse(await unpacked(payload));
    const work = workIn(fields);
    if (work) return { work, step: Number.isSafeInteger(fields.step) && fields.step >= 0 ? fields.step : undefined };
  } catch {
    // Every kind of damage is told alike.
  }
  throw new Error("This link is cut short or damaged, so your own work is shown.");
}
