// The object file from the user's own compiler: its listing, the verifier's warnings, and how it compares.

import type { ObjectDescription } from "../engine/protocol";
import type { Model } from "../model/model";
import { type LiveRun, headerOf } from "../model/run";
import { attempt, whenChanged } from "./actions";
import type { Editor } from "./editor";
import { listCode } from "./inspector";
import { messageElement } from "./messages";

/** The most characters of the input that a comparison quotes. */
const MAX_QUOTED_INPUT = 60;

const formatMenu = byId("read-as") as HTMLSelectElement;

/** Says what input a comparison has used, since its verdict holds for no other. */
export function inputRemark({ subject, typed, started }: LiveRun): string {
  const input = subject.work.input + typed;
  if (!started?.verdict) return "";
  if (!input) {
    const advice = "Both programs were given no input, though the source reads some. Put it in the Input box.";
    return started.verdict.readsInput ? advice : "";
  }
  const quoted = JSON.stringify(input.slice(0, MAX_QUOTED_INPUT)) + (input.length > MAX_QUOTED_INPUT ? "…" : "");
  const origins = [subject.work.input && "the Input box", typed && "what you typed in the console"];
  return `Both programs were given ${quoted}, from ${origins.filter(Boolean).join(" and ")}.`;
}

export class ObjectPanel {
  /** What the engine makes of the model's object file, or why it is no program. It is undefined until that is known. */
  private description?: ObjectDescription | Error;

  constructor(
    private readonly model: Model,
    private readonly editor: Editor,
  ) {
    formatMenu.addEventListener("change", () => {
      if (model.object) model.setObject({ ...model.object, format: formatMenu.value });
    });
    actOnRows(byId("object-code"), ({ dataset }) => editor.pointAtLine(Number(dataset.line)));
    const describe = (): void => void attempt(model, () => this.describe());
    model.watch(whenChanged(() => [model.object, model.work.word], describe));
    const compared = () => [this.comparison, this.comparison?.started, this.comparison?.failure];
    model.watch(whenChanged(compared, () => this.draw()));
  }

  /** The comparison of this object file with this source, if there has been one. */
  private get comparison(): LiveRun | undefined {
    const run = this.model.currentRun;
    return run?.subject.kind === "comparison" ? run : undefined;
  }

  private async describe(): Promise<void> {
    const { object, work, editorEngine } = this.model;
    this.description = undefined;
    this.draw();
    if (!object) return;
    const asked = editorEngine.ask("describeObject", headerOf(object, work), object.bytes);
    const description = await asked.catch((error: Error) => error);
    if (object !== this.model.object) return;
    this.description = description;
    this.draw();
  }

  private draw(): void {
    const { object } = this.model;
    byId("object-absent").hidden = object !== undefined;
    byId("object-opened").hidden = object === undefined;
    if (!object) return;
    const program = this.description instanceof Error ? undefined : this.description;
    const size = program ? `: ${program.format}, ${counted(program.instructions, "instruction")}` : "";
    byId("object-name").textContent = object.name + size;
    formatMenu.value = object.format;
    for (const id of ["run-object", "step-object", "compare"]) (byId(id) as HTMLButtonElement).disabled = !program;
    byId("object-report").replaceChildren(...this.report());
    byId("object-report").scrollTop = 0;
    listCode(byId("object-code"), this.listing(program));
  }

  /** An instruction has a line of the source only once a comparison has found it one. */
  private listing(program: ObjectDescription | undefined): Instruction[] {
    const code = program?.code ?? [];
    const compared = this.comparison?.started?.program.code;
    const hasLines = compared && this.model.work.format === "triangle" && program?.format !== "triangle";
    return hasLines ? compared.slice(0, code.length) : code.map((each) => ({ ...each, line: null }));
  }

  private report(): HTMLElement[] {
    const { description, comparison } = this;
    if (!description) return [];
    if (description instanceof Error) return [messageElement(description.message, "error")];
    if (!comparison) return [messageElement(description.notes.join("\n") || "The verifier finds nothing wrong.", "")];

    const source = { editor: this.editor, name: comparison.subject.work.name, hasCalls: false };
    if (comparison.failure) return [messageElement(comparison.failure, "error", source)];
    const texts = [inputRemark(comparison), comparison.started?.verdict?.report ?? "Comparing…"];
    return texts.filter(Boolean).map((text) => messageElement(text, "", source));
  }
}
