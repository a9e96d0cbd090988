// A live run, as the viewer takes it.

import type { LiveRun } from "./run";

/** A run that is stepped through is taken this far ahead at a time, so that an endless program opens too. */
export const LOOKAHEAD_STEPS = 50_000_000;
/** The steps that are fetched on each side of the one that is shown. */
const WINDOW_STEPS = 2000;

export class SteppedRun implements Run {
  private replay?: Replay;

  /** `remark` is shown above the viewer for as long as the run is. */
  constructor(
    readonly live: LiveRun,
    readonly program: Program,
    private readonly remark: string,
  ) {}

  get end(): Run["end"] {
    return this.live.progress;
  }

  get warnings(): Run["warnings"] {
    return this.live.warnings;
  }

  get highlight(): Explanation | null {
    return this.live.started?.verdict?.highlight ?? null;
  }

  get held(): Run["held"] {
    return [[0, this.end.steps]];
  }

  get unfinished(): string {
    if (this.end.status === "paused") return "the run is paused, and Continue takes it further";
    return this.end.status === "wants-input" ? "the program waits for input" : "";
  }

  get notice(): string {
    const ending = this.unfinished && `After ${counted(this.end.steps, "step")} ${this.unfinished}.`;
    return [this.remark, ending].filter(Boolean).join(" ");
  }

  async lookAhead(): Promise<boolean> {
    if (!this.live.canGoOn || this.end.status !== "paused") return false;
    await this.live.advance(LOOKAHEAD_STEPS);
    return true;
  }

  async replayAt(step: number): Promise<Replay | undefined> {
    // Steps that write many words fill a stretch early, and it must then start nearer to the step.
    for (const stepsBefore of [WINDOW_STEPS, 1, 0]) {
      // The step before is wanted too, to show what was just written.
      const hasStepBefore = step === 0 || step > (this.replay?.first ?? step);
      if (this.replay?.holds(step) && (hasStepBefore || stepsBefore < WINDOW_STEPS)) break;
      const window = { first: Math.max(0, step - stepsBefore), last: step + WINDOW_STEPS };
      const { stretch } = await this.live.ask("stretch", window);
      this.replay = stretch ? new Replay(stretch) : undefined;
    }
    return this.replay;
  }

  async search(goal: Goal, from: number, direction: Direction): Promise<number | undefined> {
    const near = this.replay?.holds(from) ? this.replay.search(goal, from, direction) : undefined;
    if (near !== undefined) return near;
    if (this.live.activity) throw new Error("The program is still running. Stop it to search further.");
    return this.live.busyWith("searching", () => this.searchInLegs(goal, from, direction));
  }

  private async searchInLegs(goal: Goal, from: number, direction: Direction): Promise<number | undefined> {
    while (!this.live.isStopped) {
      const { found, reached, depth = 0 } = await this.live.ask("search", { goal, from, isForward: direction > 0 });
      if (reached === undefined) return found;
      from = reached;
      if (goal.kind === "place" && goal.depth !== null) goal = { ...goal, depth: goal.depth - depth };
    }
    throw new Error(`The search was stopped at step ${grouped(from)}.`);
  }
}
