// The console: what the latest run has printed and been told, and then what the engine says about it.

import type { Model } from "../model/model";
import type { LiveRun } from "../model/run";
import { splitName } from "../model/work";
import { download, onClicks, whenChanged } from "./actions";
import type { Editor } from "./editor";
import { messageElement } from "./messages";

/** A browser takes long to lay out much text, so only the end of the output is shown, and less while it flows. */
const SHOWN_AT_REST = { lines: 3000, characters: 60_000 };
const SHOWN_WHILE_RUNNING = { lines: 100, characters: 5000 };

const pane = byId("console");

export function attachConsole(model: Model, editor: Editor): void {
  const saveOutput = (): void => {
    const { run, work } = model;
    if (run) download(`${splitName(work.name)[0]}.out`, run.transcript.text("printed"));
  };
  const keepInput = (): void => model.edit({ input: model.work.input + model.answersToKeep });
  onClicks(model, { "save-output": saveOutput, "keep-input": keepInput });

  const facts = (): unknown[] => {
    const { run, isStepping } = model;
    return [run, run?.transcript.version, run?.activity, run?.whereabouts, holdsSourceOf(model), isStepping];
  };
  model.watch(whenChanged(facts, () => draw(model, editor)));
  model.watch(() => (byId("keep-input").hidden = !model.answersToKeep));
}

/** Whether the editor holds the text that the run's messages speak of. */
function holdsSourceOf({ run, work }: Model): boolean {
  return run !== undefined && run.subject.kind !== "object" && run.subject.work.text === work.text;
}

function draw(model: Model, editor: Editor): void {
  const { run } = model;
  if (!run) {
    byId("save-output").hidden = true;
    return pane.replaceChildren();
  }
  const { lines, characters } = run.activity ? SHOWN_WHILE_RUNNING : SHOWN_AT_REST;
  const { passages, isWhole } = run.transcript.tail(lines, characters);
  const cut = isWhole ? [] : [messageElement("The start of the output is not shown here.", "remark")];
  const reports = run.activity ? [] : reportsOf(run, holdsSourceOf(model) ? editor : undefined);
  pane.replaceChildren(...cut, ...passages.map(({ kind, text }) => element("span", kind, text)), ...reports);
  byId("save-output").hidden = isWhole || run.activity !== undefined;

  // The last report is the one that matters most, and its first line says what has happened.
  const last = reports.at(-1);
  pane.scrollTop = last ? last.offsetTop - 4 : pane.scrollHeight;
}

function reportsOf(run: LiveRun, editor: Editor | undefined): HTMLElement[] {
  const { kind, work } = run.subject;
  const source = editor && { editor, name: work.name, hasCalls: kind === "source" };
  // The prompt of a run that waits must stay at the end.
  if (run.isAsking) return [];
  const reports = [
    ...run.warnings.map(([, text]) => ({ text, className: "warning" })),
    { text: run.whereabouts, className: "remark" },
    { text: run.progress.message, className: "error" },
    { text: run.failure, className: "error" },
  ];
  return reports.flatMap(({ text, className }) => (text ? messageElement(text, className, source) : []));
}
