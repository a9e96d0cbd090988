// A run that the engine makes a slice at a time, as the viewer takes it.

import { ask } from "./engine";
import type { Input, Progress } from "./protocol";

/** A few hundredths of a second, so that Stop is prompt. */
const SLICE = 8_000_000;
/** Steps on each side of the one that is shown. */
const WINDOW = 2000;

export class LiveRun implements Run {
  end: Run["end"] = { status: "paused", steps: 0, message: null };
  warnings: Run["warnings"] = [];
  /** Whether the engine is running or searching. Clearing it stops that. */
  isBusy = false;
  private replay?: Replay;

  constructor(
    readonly program: Program,
    readonly highlight: Explanation | null,
    private readonly listeners: { progressed(progress: Progress): void; busyChanged(): void },
  ) {}

  get held(): Run["held"] {
    return [[0, this.end.steps]];
  }

  get notice(): string {
    if (this.end.status === "paused") return `The run is paused after ${grouped(this.end.steps)} steps. Continue takes it further.`;
    return this.end.status === "wants-input" ? `After ${grouped(this.end.steps)} steps the program waits for input.` : "";
  }

  private async whileBusy<T>(work: () => Promise<T>): Promise<T> {
    this.isBusy = true;
    this.listeners.busyChanged();
    try {
      return await work();
    } finally {
      this.isBusy = false;
      this.listeners.busyChanged();
    }
  }

  /** Until it ends, wants input, is stopped, or has taken so many steps in all. */
  advance(typed: Partial<Input> = {}, until = Infinity): Promise<void> {
    return this.whileBusy(async () => {
      do {
        const progress = await ask("advance", { ...typed, steps: Math.max(0, Math.min(SLICE, until - this.end.steps)) });
        [this.end, typed] = [progress, {}];
        this.listeners.progressed(progress);
      } while (this.isBusy && this.end.status === "paused" && this.end.steps < until);
    });
  }

  async replayAt(step: number): Promise<Replay | undefined> {
    // Steps that write many words fill a stretch early.
    for (const reach of [WINDOW, 1, 0]) {
      if (this.replay?.holds(step) && (step > this.replay.first || step === 0 || reach < WINDOW)) break;
      const { stretch } = await ask("stretch", { first: Math.max(0, step - reach), last: step + WINDOW });
      this.replay = stretch ? new Replay(stretch) : undefined;
    }
    return this.replay;
  }

  async search(goal: Goal, from: number, direction: 1 | -1): Promise<number | undefined> {
    const near = this.replay?.holds(from) ? this.replay.search(goal, from, direction) : undefined;
    if (near !== undefined || this.isBusy) return near;
    return this.whileBusy(async () => {
      while (this.isBusy) {
        const { found, reached, depth = 0 } = await ask("search", { goal, from, isForward: direction > 0 });
        if (reached === undefined) return found;
        from = reached;
        if (goal.kind === "place" && goal.depth !== null) goal = { ...goal, depth: goal.depth - depth };
      }
      throw new Error(`The search was stopped at step ${grouped(from)}.`);
    });
  }
}
