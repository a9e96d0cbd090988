// The playground: its menus, its files, and what its buttons start.

import * as terminal from "./console";
import { Editor } from "./editor";
import { ask } from "./engine";
import { inspect, listCode, markLine } from "./inspector";
import type { Analysis, Launch } from "./protocol";
import { Session } from "./session";
import { type Work, earlier, link, linked, save, saved, setAside } from "./work";

declare const EXAMPLES: (Work & { title: string })[];

/** One byte more than any file may have, which is enough for the engine to say so. */
const MOST_READ = (64 << 20) + 1;

const [examples, format, word, protocol, objectFormat] = ["examples", "format", "word", "protocol", "object-format"].map((id) => byId(id) as HTMLSelectElement);
const [input, picker] = [byId("input") as HTMLTextAreaElement, byId("file") as HTMLInputElement];
const editor = new Editor(byId("editor"), { edited, moved: markLine });
const session = new Session(attempt);
let name = "";
let typing: ReturnType<typeof setTimeout> | undefined;

function attempt(work: () => Promise<void>): void {
  work().catch((error: Error) => {
    session.showStepper(false);
    terminal.write(error.message, "error");
  });
}

function current(): Work {
  return { name, text: editor.text, format: format.value, word: Number(word.value), protocol: protocol.value, input: input.value };
}

function showProblems({ diagnostics, flaws = [] }: Analysis): void {
  const rows = diagnostics.map(({ severity, message, hint, range }) => {
    const row = element("button", severity, `${severity}: ${message}`, element("span", "hint", hint?.replace(/\n +/g, "\n") ?? ""));
    row.addEventListener("click", () => editor.select(range));
    return row;
  });
  byId("problems").replaceChildren(...rows, ...flaws.map((flaw) => element("div", "warning", flaw.split("\n")[0])));
}

async function analyse(): Promise<void> {
  const work = current();
  const analysis = await ask("analyse", work);
  if (work.text !== editor.text) return;
  editor.show(analysis);
  showProblems(analysis);
  inspect(analysis, work.format === "triangle", (range) => editor.select(range));
  markLine(editor.line);
}

function edited(): void {
  protocol.hidden = format.value !== "triangle";
  byId("unsaved").hidden = save(current());
  clearTimeout(typing);
  typing = setTimeout(() => attempt(analyse), 60);
}

function fillMenu(): void {
  const group = (label: string, options: HTMLOptionElement[]) => Object.assign(element("optgroup", "", ...options), { label, hidden: options.length === 0 });
  const own = earlier().map((work, index) => new Option(`${work.name}: ${work.text.trim().slice(0, 30)}`, `earlier ${index}`));
  const ours = EXAMPLES.map(({ title }, index) => new Option(title, `example ${index}`));
  examples.replaceChildren(new Option("Examples…", ""), group("Examples", ours), group("Your earlier work", own));
}

/** The work that it replaces goes in the menu. */
function load(work: Work): void {
  const old = current();
  if (old.text.trim() && old.text !== work.text && !EXAMPLES.some(({ text }) => text === old.text)) setAside(old);
  [name, word.value, input.value, format.value] = [work.name, String(work.word), work.input, work.format];
  format.value ||= "triangle";
  // Examples, and work from before there was a choice, name no protocol.
  protocol.value = work.protocol;
  protocol.value ||= "static-links";
  byId("name").textContent = name;
  editor.text = work.text;
  session.stop();
  session.showStepper(false);
  fillMenu();
  edited();
}

function launch(): Launch & Work {
  const text = input.value;
  return { ...current(), input: text && !text.endsWith("\n") ? `${text}\n` : text, isLast: false, prompts: true };
}

function showTab(id: string): void {
  for (const tab of document.querySelectorAll("[role=tab]")) {
    const panel = tab.getAttribute("aria-controls") ?? "";
    tab.setAttribute("aria-selected", String(panel === id));
    byId(panel).hidden = panel !== id;
  }
}

async function open(file: File): Promise<void> {
  const bytes = new Uint8Array(await file.slice(0, MOST_READ).arrayBuffer());
  const opened = await ask("open", { name: file.name, word: Number(word.value), editsAssembly: format.value !== "triangle" }, bytes);
  if (opened.kind === "source") return load({ ...current(), name: file.name, text: opened.text, format: opened.format });
  byId("object-name").textContent = `${file.name}: ${opened.format}, ${grouped(opened.instructions)} instructions`;
  showText("object-report", opened.notes.join("\n") || "The verifier finds nothing wrong.");
  listCode(byId("object-code"), opened.code);
  [byId("object-opened").hidden, byId("object-absent").hidden] = [false, true];
  session.showStepper(false);
  showTab("object");
}

async function saveObject(): Promise<void> {
  const { bytes } = await ask("build", { ...current(), to: objectFormat.value });
  const href = URL.createObjectURL(new Blob([new Uint8Array(bytes)]));
  Object.assign(document.createElement("a"), { href, download: `${name.replace(/\.[^.]*$/, "")}.tam` }).click();
}

async function share(): Promise<void> {
  const address = await link({ ...current(), input: input.value || session.input });
  const isCopied = await navigator.clipboard?.writeText(address).then(() => true, () => false);
  session.showStepper(false);
  terminal.write(`This link carries the program and its input${isCopied ? ", and has been copied" : ""}:\n${address}`, "remark");
}

async function compare(): Promise<void> {
  const given = launch();
  showText("object-report", await session.compare({ ...given, input: given.input || session.input, isLast: true, prompts: false }));
}

async function followLink(): Promise<void> {
  const work = await linked();
  if (work) load(work);
}

const actions: Record<string, () => Promise<void>> = {
  run: () => session.start(launch(), false),
  "step-through": () => session.start(launch(), true),
  edit: async () => session.showStepper(false),
  "run-object": () => session.start({ ...launch(), text: undefined }, false),
  "step-object": () => session.start({ ...launch(), text: undefined }, true),
  open: async () => picker.click(),
  "open-object": async () => picker.click(),
  save: saveObject,
  share,
  compare,
};
Object.entries(actions).forEach(([id, action]) => byId(id).addEventListener("click", () => attempt(action)));
document.querySelectorAll("[role=tab]").forEach((tab) => tab.addEventListener("click", () => showTab(tab.getAttribute("aria-controls") ?? "")));
[format, word, protocol, input].forEach((control) => control.addEventListener("input", edited));
examples.addEventListener("change", () => {
  const [list, index] = examples.value.split(" ");
  const work = (list === "example" ? EXAMPLES : earlier())[Number(index)];
  if (work) load(work);
});
picker.addEventListener("change", () => {
  [...(picker.files ?? [])].forEach((file) => attempt(() => open(file)));
  picker.value = "";
});
document.addEventListener("dragover", (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());
document.addEventListener("drop", (event) => {
  const files = [...(event.dataTransfer?.files ?? [])];
  if (files.length) event.preventDefault();
  files.forEach((file) => attempt(() => open(file)));
});
document.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
  if (key === "Enter" && (ctrlKey || metaKey)) attempt(actions.run);
  if (key === "Escape") session.stop();
});
window.addEventListener("hashchange", () => attempt(followLink));

load(saved() ?? EXAMPLES[0]);
attempt(followLink);
