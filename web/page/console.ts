// What the program prints and is told, and what the page says about it.

/** In characters. The start of a flood is dropped. */
const KEPT = 200_000;

const pane = byId("console");
let length = 0;

export function clear(): void {
  pane.replaceChildren();
  length = 0;
}

export function write(text: string, kind: "printed" | "typed" | "remark" | "error" | "warning"): void {
  if (!text) return;
  const isInline = kind === "printed" || kind === "typed";
  pane.append(element(isInline ? "span" : "div", kind, text.slice(-KEPT)));
  length += Math.min(text.length, KEPT);
  while (length > KEPT && pane.childNodes.length > 1) {
    length -= pane.firstChild?.textContent?.length ?? 0;
    pane.firstChild?.remove();
  }
  requestAnimationFrame(() => (pane.scrollTop = pane.scrollHeight));
}
