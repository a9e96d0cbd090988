// Running and stepping: the buttons, the console's input line, and the viewer.

import * as terminal from "./console";
import { ask } from "./engine";
import { LiveRun } from "./live";
import type { Input, Launch, Progress } from "./protocol";

/** Step runs this far ahead at first, so that an endless program opens too. */
const LOOKAHEAD = 50_000_000;

const button = (id: string) => byId(id) as HTMLButtonElement;
const line = byId("line") as HTMLInputElement;

export class Session {
  private run?: LiveRun;
  private readonly viewer = new Viewer();
  /** The sanitizer's warnings that the console has shown. */
  private warned = 0;
  /** All the input of the latest run. */
  input = "";

  constructor(attempt: (work: () => Promise<void>) => void) {
    byId("asking").addEventListener("submit", (event) => {
      event.preventDefault();
      attempt(() => this.type({ input: `${line.value}\n`, isLast: false }));
    });
    button("end-input").addEventListener("click", () => attempt(() => this.type({ input: line.value, isLast: true })));
    button("continue").addEventListener("click", () => attempt(() => this.proceed()));
    button("stop").addEventListener("click", () => this.stop());
  }

  get isStepping(): boolean {
    return !byId("stepper").hidden;
  }

  showStepper(isShown: boolean): void {
    byId("stepper").hidden = button("edit").hidden = !isShown;
    byId("workspace").hidden = button("step-through").hidden = isShown;
    this.showState();
  }

  stop(): void {
    if (this.run) this.run.isBusy = false;
  }

  /** Runs in the console, or opens the viewer at the first step. */
  async start(launch: Launch, isToStep: boolean): Promise<void> {
    this.forget();
    const { program } = await ask("start", launch);
    this.begin(program, null, launch.input);
    this.showStepper(isToStep);
    await this.proceed({}, isToStep ? LOOKAHEAD : Infinity, 0);
  }

  /** Gives the report. */
  async compare(launch: Launch): Promise<string> {
    this.forget();
    byId("status").textContent = "Comparing…";
    const { program, report, highlight, steps } = await ask("compare", launch);
    this.begin(program, highlight, launch.input);
    this.showStepper(highlight !== null);
    await this.proceed({}, Math.min(steps + 1, (highlight?.step ?? 0) + LOOKAHEAD), highlight?.step);
    return report;
  }

  private forget(): void {
    this.stop();
    [this.run, this.warned] = [undefined, 0];
    terminal.clear();
    byId("viewer").hidden = true;
    this.showStepper(false);
  }

  private begin(program: Program, highlight: Explanation | null, input: string): void {
    const progressed = ({ output }: Progress): void => {
      if (this.run === run) terminal.write(output, "printed");
      this.showState();
    };
    const run = new LiveRun(program, highlight, { progressed, busyChanged: () => this.showState() });
    [this.run, this.input] = [run, input];
  }

  private type(typed: Input): Promise<void> {
    terminal.write(typed.input, "typed");
    this.input += typed.input;
    line.value = "";
    return this.proceed(typed, this.isStepping ? (this.run?.end.steps ?? 0) + LOOKAHEAD : Infinity);
  }

  /** `step` is for the viewer, if it is not to stay where it is. */
  private async proceed(typed: Partial<Input> = {}, until = Infinity, step?: number): Promise<void> {
    const run = this.run;
    if (!run || run.isBusy) return;
    await run.advance(typed, until);
    if (run !== this.run) return;
    const { status, message } = run.end;
    if (status === "wants-input" && !this.isStepping) return line.focus();
    const [where, { warnings }] = await Promise.all([status === "paused" ? ask("where", {}) : undefined, ask("warnings", {})]);
    if (run !== this.run) return;
    run.warnings = warnings;
    warnings.slice(this.warned).forEach(([, text]) => terminal.write(text, "warning"));
    this.warned = warnings.length;
    terminal.write(where?.message ?? "", "remark");
    terminal.write(message ?? "", "error");
    byId("viewer").hidden = false;
    if (this.isStepping) await this.viewer.open(run, step ?? this.viewer.step);
  }

  private showState(): void {
    const { status, steps } = this.run?.end ?? {};
    const isBusy = this.run?.isBusy ?? false;
    button("stop").disabled = !isBusy;
    button("continue").hidden = isBusy || status !== "paused";
    byId("asking").hidden = isBusy || status !== "wants-input";
    const state = isBusy ? "running" : status === "wants-input" ? "waiting for input" : status;
    byId("status").textContent = steps === undefined ? "" : `${state}, ${grouped(steps)} step${steps === 1 ? "" : "s"}`;
  }
}
