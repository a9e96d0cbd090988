// Connects buttons to what they do, and tells the user of anything that goes wrong.

import { Abandoned } from "../engine/engine";
import type { Model } from "../model/model";

export type Task = () => Promise<void> | void;

export async function attempt(model: Model, task: Task): Promise<void> {
  try {
    await task();
  } catch (error) {
    if (!(error instanceof Abandoned)) model.tell({ text: (error as Error).message });
  }
}

/** `tasks` are by the ids of their buttons. */
export function onClicks(model: Model, tasks: Record<string, Task>): void {
  for (const [id, task] of Object.entries(tasks)) byId(id).addEventListener("click", () => attempt(model, task));
}

/** A sandboxed frame may forbid forms, so a field listens for Enter itself. */
export function onEnter(model: Model, field: HTMLInputElement, task: Task): void {
  field.addEventListener("keydown", ({ key, ctrlKey, metaKey, isComposing }) => {
    if (key === "Enter" && !ctrlKey && !metaKey && !isComposing) attempt(model, task);
  });
}

/** Calls `draw` only when one of the facts that it draws from is not what it was the last time. */
export function whenChanged(facts: () => unknown[], draw: () => void): () => void {
  let drawn: unknown[] | undefined;
  return () => {
    const now = facts();
    if (drawn && now.every((fact, index) => fact === drawn?.[index])) return;
    drawn = now;
    draw();
  };
}

/** A browser may ask where to save a file before it reads the contents. */
const DOWNLOAD_STARTS_WITHIN_MS = 10 * 60_000;

export function download(name: string, contents: BlobPart): void {
  const href = URL.createObjectURL(new Blob([contents], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_STARTS_WITHIN_MS);
}
