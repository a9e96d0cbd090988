// Files that the user picks or drops.

import type { Model } from "../model/model";
import { type Work, splitName, workOf } from "../model/work";
import { attempt, onClicks } from "./actions";
import { showTab } from "./inspector";

/** One byte more than any file may have, which is enough for the engine to say so. */
const MAX_READ_BYTES = (64 << 20) + 1;

type LanguageFile = Pick<Work, "language" | "languageName">;

const picker = byId("file") as HTMLInputElement;

export function attachOpening(model: Model): void {
  onClicks(model, {
    open: () => picker.click(),
    "open-object": () => picker.click(),
    "open-language": () => picker.click(),
    "remove-language": () => replaceLanguage(model, { language: "", languageName: "" }),
  });
  picker.addEventListener("change", () => {
    const files = [...(picker.files ?? [])];
    picker.value = "";
    attempt(model, () => openFiles(model, files));
  });
  document.addEventListener("dragover", (event) => {
    if (event.dataTransfer?.types.includes("Files")) event.preventDefault();
  });
  document.addEventListener("drop", (event) => {
    const files = [...(event.dataTransfer?.files ?? [])];
    if (files.length === 0) return;
    event.preventDefault();
    attempt(model, () => openFiles(model, files));
  });
}

async function bytesOf(file: File): Promise<Uint8Array> {
  try {
    return new Uint8Array(await file.slice(0, MAX_READ_BYTES).arrayBuffer());
  } catch {
    throw new Error(`${file.name} cannot be read. It may be a folder, or it may have been moved.`);
  }
}

/** A source becomes a new program, with the `.in` file of its name as its input, in the language of any `.toml` file. */
async function openFiles(model: Model, files: File[]): Promise<void> {
  const sources: { name: string; text: string; format: string }[] = [];
  const inputs = new Map<string, string>();
  let language: LanguageFile | undefined;
  const editsAssembly = model.work.format !== "triangle";
  for (const file of files) {
    const { name } = file;
    const bytes = await bytesOf(file);
    const sorted = await model.editorEngine.ask("sort", { name, editsAssembly }, bytes);
    if (sorted.kind === "source") {
      sources.push({ ...sorted, name });
    } else if (sorted.kind === "input") {
      inputs.set(splitName(name)[0], sorted.text);
    } else if (sorted.kind === "language") {
      language = { language: sorted.text, languageName: name };
    } else {
      // The user's compiler writes one format, so a new version of the file is read as the last was.
      const format = model.object?.name === name ? model.object.format : "";
      model.setObject({ name, bytes, format });
      showTab("object");
      byId("inspector").scrollIntoView({ block: "nearest" });
    }
  }
  for (const source of sources) {
    const [stem] = splitName(source.name);
    model.adopt(workOf({ ...model.work, ...language, ...source, input: inputs.get(stem) }));
    inputs.delete(stem);
  }
  if (language && sources.length === 0) replaceLanguage(model, language);
  const [otherInput] = inputs.values();
  if (otherInput !== undefined) replaceInput(model, otherInput);
}

function replaceInput(model: Model, input: string): void {
  const old = model.work.input;
  model.edit({ input });
  if (!old || old === model.work.input) return;
  const accept = (): void => {
    model.edit({ input: old });
    model.tell(undefined);
  };
  model.tell({ text: "The file has replaced your Input.", offer: { label: "Undo", accept } });
}

function replaceLanguage(model: Model, file: LanguageFile): void {
  const { language, languageName } = model.work;
  model.edit(file);
  if (!language || language === model.work.language) return;
  const accept = (): void => {
    model.edit({ language, languageName });
    model.tell(undefined);
  };
  model.tell({ text: `This program no longer has ${languageName}.`, offer: { label: "Undo", accept } });
}
