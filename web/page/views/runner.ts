// Running and stepping: the buttons, the status, the line that asks for input, and the viewer.

import type { Input } from "../engine/protocol";
import type { Model } from "../model/model";
import type { LiveRun, Subject } from "../model/run";
import { LOOKAHEAD_STEPS, SteppedRun } from "../model/stepped-run";
import { attempt, onClicks, onEnter, whenChanged } from "./actions";
import { inputRemark } from "./object-panel";

/** The most characters of the program's own prompt that the input line repeats. */
const MAX_PROMPT_LENGTH = 80;

const line = byId("line") as HTMLInputElement;

export class Runner {
  private readonly viewer = new Viewer();
  /** The run that the viewer has, and how many steps it had taken when the viewer last drew it. */
  private viewed?: { run: SteppedRun; steps: number };

  constructor(private readonly model: Model) {
    const send = () => this.answer({ input: `${line.value}\n`, isLast: false });
    const stop = () => model.run?.stop();
    onClicks(model, {
      run: () => this.run("source"),
      "run-object": () => this.run("object"),
      "step-through": () => this.step("source"),
      "step-object": () => this.step("object"),
      compare: () => this.compare(),
      edit: () => this.leaveViewer(),
      stop,
      continue: () => this.goOn(Infinity),
      send,
      "end-input": () => this.answer({ input: line.value, isLast: true }),
    });
    onEnter(model, line, send);
    document.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
      if (key === "Enter" && (ctrlKey || metaKey)) attempt(model, () => this.run("source"));
      if (key === "Escape") attempt(model, stop);
    });
    model.watch(() => this.draw());
    // On a phone the page scrolls, and the viewer's messages are at its top.
    model.watch(
      whenChanged(
        () => [model.isStepping],
        () => scrollTo(0, 0),
      ),
    );
    model.watch(
      whenChanged(
        () => [model.run],
        () => (line.value = ""),
      ),
    );
    const asking = () => [model.currentRun?.isAsking ?? false, model.isStepping];
    model.watch(whenChanged(asking, () => this.drawInputLine()));
  }

  /** The step that the viewer shows, if it shows a run of the source. */
  get stepInSource(): number | undefined {
    return this.model.isStepping && this.model.run?.subject.kind === "source" ? this.viewer.step : undefined;
  }

  /** Starts a run of the source, and opens the viewer at a step of it. */
  async stepFrom(step: number): Promise<void> {
    await this.startInViewer("source", step);
  }

  private async run(kind: Subject["kind"]): Promise<void> {
    await this.model.newRun(kind)?.start(Infinity);
    // On a phone the console may be far from the button.
    byId("console-pane").scrollIntoView({ block: "nearest" });
  }

  /** Opens the viewer on the current run, or else on a new one of this kind. An object's Step takes no run of the source. */
  private async step(kind: "source" | "object"): Promise<void> {
    const run = this.model.currentRun;
    const isWanted = run && (kind === "source" || run.subject.object);
    if (!isWanted || !run.started || run.failure) return this.startInViewer(kind, 0);

    if (run.activity) await run.stop();
    const { steps, status } = run.progress;
    const isAsLeft = this.viewed?.run.live === run && this.viewed.steps === steps;
    const firstStep = status === "halted" ? 0 : steps;
    await this.openViewer(run, isAsLeft ? this.viewer.step : firstStep);
  }

  private async startInViewer(kind: Subject["kind"], step: number): Promise<void> {
    const run = this.model.newRun(kind);
    await run?.start(step + LOOKAHEAD_STEPS);
    if (run) await this.openViewer(run, step);
  }

  private async compare(): Promise<void> {
    const run = this.model.newRun("comparison");
    await run?.start(LOOKAHEAD_STEPS);
    const highlight = run?.started?.verdict?.highlight;
    if (run && highlight) await this.openViewer(run, highlight.step);
  }

  private async openViewer(run: LiveRun, step: number): Promise<void> {
    if (run !== this.model.currentRun || !run.started || run.failure) return;
    const stepped =
      this.viewed?.run.live === run ? this.viewed.run : new SteppedRun(run, run.started.program, inputRemark(run));
    this.viewed = { run: stepped, steps: run.progress.steps };
    this.model.stepThrough(run);
    await this.viewer.open(stepped, step);
  }

  private leaveViewer(): void {
    if (this.viewed) this.viewed.steps = this.viewed.run.end.steps;
    this.model.stepThrough(undefined);
  }

  private async answer(answer: Input): Promise<void> {
    if (!this.model.currentRun?.isAsking) return;
    line.value = "";
    await this.goOn(this.model.isStepping ? LOOKAHEAD_STEPS : Infinity, answer);
    if (this.model.currentRun?.isAsking) line.focus();
  }

  private async goOn(steps: number, answer?: Input): Promise<void> {
    const run = this.model.currentRun;
    if (!run?.canGoOn) return;
    await run.advance(steps, answer);
    if (this.model.isStepping) await this.openViewer(run, this.viewer.step);
  }

  private draw(): void {
    const { run, currentRun, isStepping } = this.model;
    byId("stepper").hidden = !isStepping;
    byId("edit").hidden = !isStepping;
    byId("workspace").hidden = isStepping;
    byId("step-through").hidden = isStepping;
    (byId("stop") as HTMLButtonElement).disabled = !run?.activity && !currentRun?.isAsking;
    byId("continue").hidden = !currentRun?.canGoOn || currentRun.isAsking;
    const staleness = run && !currentRun && !run.failure ? ", before your latest change" : "";
    byId("status").textContent = run ? statusOf(run) + staleness : "";
  }

  /** The input line follows the console, or else heads the viewer. It repeats the prompt, which may be out of sight. */
  private drawInputLine(): void {
    const { currentRun: run, isStepping } = this.model;
    const bar = byId("asking");
    bar.hidden = !run?.isAsking;
    if (!run?.isAsking) return;
    const [lastLine] = run.transcript.tail(1, MAX_PROMPT_LENGTH).passages.slice(-1);
    const ownPrompt = lastLine?.kind === "printed" ? lastLine.text.trim() : "";
    byId("prompt").textContent = run.progress.prompt || ownPrompt || "The program waits for input:";
    if (isStepping) {
      byId("stepper").prepend(bar);
    } else {
      byId("console-pane").append(bar);
      byId("console").scrollTop = byId("console").scrollHeight;
      line.focus();
    }
  }
}

function statusOf({ subject, started, failure, activity, progress, isAsking }: LiveRun): string {
  if (failure) return started ? "failed" : "not run";
  if (!started) return subject.kind === "comparison" ? "comparing…" : "starting…";
  const atRest = progress.status === "wants-input" ? "paused" : progress.status;
  const state = activity ?? (isAsking ? "waiting for input" : atRest);
  const whose = subject.object ? `${subject.object.name}: ` : "";
  return `${whose}${state}, ${counted(progress.steps, "step")}`;
}
