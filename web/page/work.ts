// The user's work: kept over a reload, and carried by a link.

import { fromBase64 } from "./engine";

export type Work = { name: string; text: string; format: string; word: number; protocol: string; input: string };

const KEY = "tam-playground";
const EARLIER = "tam-playground-earlier";
const LONGEST_LINKED = 4 << 20;
const MOST_EARLIER = 5;

/** Whatever was stored or linked, only this much of it is taken. */
function checked(value: unknown): Work | undefined {
  const { name, text, format, word, protocol, input } = (value ?? {}) as Record<string, unknown>;
  if (typeof text !== "string" || typeof name !== "string" || typeof format !== "string") return undefined;
  return {
    name: name.slice(0, 100),
    text,
    format,
    word: word === 32 ? 32 : 16,
    protocol: typeof protocol === "string" ? protocol : "",
    input: typeof input === "string" ? input : "",
  };
}

function read(key: string): unknown {
  try {
    return JSON.parse(localStorage.getItem(key) ?? "null");
  } catch {
    return undefined;
  }
}

/** False if the browser has no room, or allows no storage. */
function store(key: string, value: unknown): boolean {
  try {
    localStorage.setItem(key, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

export const saved = (): Work | undefined => checked(read(KEY));
export const save = (work: Work): boolean => store(KEY, work);

/** What an example, a link or a file has replaced, latest first. */
export function earlier(): Work[] {
  const all = read(EARLIER);
  return Array.isArray(all) ? all.flatMap((each) => checked(each) ?? []) : [];
}

export function setAside(work: Work): void {
  store(EARLIER, [work, ...earlier().filter(({ text }) => text !== work.text)].slice(0, MOST_EARLIER));
}

export async function link(work: Work): Promise<string> {
  const packed = new Blob([JSON.stringify(work)]).stream().pipeThrough(new CompressionStream("deflate-raw"));
  const bytes = new Uint8Array(await new Response(packed).arrayBuffer());
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return `${location.href.split("#")[0]}#program=${base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`;
}

/** Undefined if the address carries no program. It fails if that is damaged. */
export async function linked(): Promise<Work | undefined> {
  if (!location.hash.startsWith("#program=")) return undefined;
  const base64 = location.hash.slice("#program=".length).replaceAll("-", "+").replaceAll("_", "/");
  history.replaceState(null, "", location.href.split("#")[0]);
  try {
    const unpacked = new Blob([fromBase64(base64)]).stream().pipeThrough(new DecompressionStream("deflate-raw"));
    const reader = unpacked.pipeThrough(new TextDecoderStream()).getReader();
    let json = "";
    for (let part = await reader.read(); !part.done && json.length <= LONGEST_LINKED; part = await reader.read()) json += part.value;
    const work = checked(JSON.parse(json));
    if (work) return work;
  } catch {
    // Every kind of damage is told alike.
  }
  throw new Error("This link is cut short or damaged, so your own work is shown.");
}
