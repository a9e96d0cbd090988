// The source, its settings and its input: they edit the model's work, and the engine analyses it as it changes.

import type { Model } from "../model/model";
import { type Work, isWholeInput, splitName } from "../model/work";
import { attempt, download, onClicks, whenChanged } from "./actions";
import { Editor } from "./editor";
import { Inspector } from "./inspector";
import { messageElement } from "./messages";

/** The source is analysed once the typing has paused for this long. */
const TYPING_PAUSE_MS = 60;

const select = (id: string) => byId(id) as HTMLSelectElement;
const inputBox = () => byId("input") as HTMLTextAreaElement;

function drawLanguage({ format, language, languageName }: Work): void {
  byId("open-language").hidden = format !== "triangle";
  byId("language-pane").hidden = format !== "triangle" || !language;
  byId("language-name").textContent = languageName;
  if (byId("language-text").textContent !== language) byId("language-text").textContent = language;
}

export class SourcePane {
  readonly editor: Editor;
  private readonly inspector = new Inspector((range) => this.editor.pointAt(range));
  /** The id of the program in the editor, and the model's count of openings when it was put there. */
  private shown = { id: "", opening: -1 };
  private analysisTimer?: ReturnType<typeof setTimeout>;
  private isAnalysing = false;

  constructor(private readonly model: Model) {
    this.editor = new Editor(byId("editor"), {
      edited: (text) => model.edit({ text }),
      moved: (line) => this.inspector.markLine(line),
    });
    this.attachSettings();
    onClicks(model, { save: () => this.saveObject() });
    document.addEventListener("keydown", (event) => this.undoOpening(event), { capture: true });

    model.watch(() => this.drawWork());
    const analysed = () => [model.openings, model.work.name, model.work.text, ...this.settings()];
    model.watch(whenChanged(analysed, () => this.analyseSoon()));
  }

  private settings(): unknown[] {
    const { format, word, protocol, language } = this.model.work;
    return [format, word, protocol, language];
  }

  private attachSettings(): void {
    const { model } = this;
    const onChoice = (id: string, choose: (value: string) => void): void =>
      select(id).addEventListener("change", () => choose(select(id).value));
    onChoice("format", (format) => model.edit({ format }));
    onChoice("word", (word) => model.edit({ word: Number(word) }));
    onChoice("protocol", (protocol) => model.edit({ protocol }));
    onChoice("memory", (words) => model.edit({ memory: Number(words) }));
    byId("input-pane").addEventListener("input", () => model.edit({ input: inputBox().value }));
  }

  private drawWork(): void {
    const { entry, work, openings } = this.model;
    if (openings !== this.shown.opening) {
      this.editor.switchTo(entry.id, work.text, this.shown.id);
      // The browser's own Undo would otherwise bring back the input of another program.
      inputBox().replaceWith(inputBox().cloneNode());
    }
    this.shown = { id: entry.id, opening: openings };

    select("format").value = work.format;
    select("word").value = String(work.word);
    select("protocol").value = work.protocol;
    select("memory").value = String(work.memory ?? "");
    byId("protocol-setting").hidden = work.format !== "triangle";
    drawLanguage(work);
    if (inputBox().value !== work.input) inputBox().value = work.input;
    byId("input-rule").textContent = isWholeInput(work.input)
      ? "this is the whole input, unless you end it with a new line"
      : "this is read first; then the console asks for more";
  }

  /** Undo in a program that has just been opened goes back to the one before, with its settings and its input. */
  private undoOpening(event: KeyboardEvent): void {
    const isUndo = (event.ctrlKey || event.metaKey) && !event.shiftKey && event.key?.toLowerCase() === "z";
    const isInField = event.target instanceof Element && event.target.matches("input, textarea");
    const isForEditor = this.editor.hasHistory && !this.model.followsDeletion;
    if (!isUndo || isInField || isForEditor || this.model.isStepping) return;
    event.preventDefault();
    event.stopPropagation();
    this.model.reopenPrevious();
  }

  private analyseSoon(): void {
    clearTimeout(this.analysisTimer);
    this.analysisTimer = setTimeout(() => attempt(this.model, () => this.analyse()), TYPING_PAUSE_MS);
  }

  private async analyse(): Promise<void> {
    // Requests for a long source must not pile up.
    if (this.isAnalysing) return this.analyseSoon();
    const { work } = this.model;
    this.isAnalysing = true;
    const analysis = await this.model.editorEngine.ask("analyse", work).finally(() => (this.isAnalysing = false));
    if (work.text !== this.model.work.text) return;

    this.editor.show(analysis);
    this.inspector.show(analysis, work.format === "triangle");
    this.inspector.markLine(this.editor.line);
    if (analysis.rightFormat) byId("problems").prepend(this.offerOf(analysis.rightFormat));
    const source = { editor: this.editor, name: work.name, hasCalls: false };
    for (const flaw of analysis.flaws ?? []) {
      byId("problems").append(messageElement(flaw.split("\n")[0], "warning", source));
    }
  }

  /** A button that changes the language. */
  private offerOf(format: string): HTMLElement {
    const option = [...select("format").options].find(({ value }) => value === format);
    const button = element("button", "warning", `This program has no errors as ${option?.text}. Choose that language.`);
    button.addEventListener("click", () => this.model.edit({ format }));
    return button;
  }

  private async saveObject(): Promise<void> {
    const { work, editorEngine } = this.model;
    const { bytes } = await editorEngine.ask("build", { ...work, to: select("object-format").value });
    const [stem] = splitName(work.name);
    download(`${stem}.tam`, new Uint8Array(bytes));
  }
}
