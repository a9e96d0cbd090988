// One run, which the engine makes a slice at a time. It belongs to the subject that started it, which never changes.

import { Abandoned, type Engine } from "../engine/engine";
import type { Input, ObjectHeader, Progress, Requests, Started } from "../engine/protocol";
import { Transcript } from "./transcript";
import { type Work, isWholeInput } from "./work";

/** A file from the user's own compiler. `format` is "" if it is to be guessed. */
export type ObjectFile = Readonly<{ name: string; bytes: Uint8Array; format: string }>;

/** What is run: the source, the object file, or the object file once it has been compared with the source. */
export type Subject = Readonly<
  { kind: "source"; work: Work; object?: undefined } | { kind: "object" | "comparison"; work: Work; object: ObjectFile }
>;

/** Slices are sized to take about this long, so that Stop is prompt, also when they are on the page's thread. */
const SLICE_MS = 25;
const FIRST_SLICE_STEPS = 100_000;
/** A program may turn to its slowest steps at any time, so no slice could take longer than so many simple steps. */
const MAX_SLICE_WORK = 100_000_000;

export function headerOf({ name, format }: ObjectFile, { word }: Work): ObjectHeader {
  return { objectName: name, objectFormat: format, word };
}

export class LiveRun {
  readonly transcript = new Transcript();
  /** This is undefined until the program has been loaded. */
  started?: Started;
  progress: Progress = { status: "paused", steps: 0, message: null, output: "" };
  warnings: Run["warnings"] = [];
  /** Where the run is, if it is paused or stopped. */
  whereabouts = "";
  /** Why the run could not start or go on, if that is no fault of the machine's. */
  failure = "";
  /** The input that has come from the console, after that of the Input box. */
  typed: string;
  /** Whether the user has stopped the run since it last went on. */
  isStopped = false;
  /** What the engine is doing for the run, if anything. */
  activity?: "running" | "searching";

  private idle: Promise<unknown> = Promise.resolve();
  private isDiscarded = false;
  private hasFinalWarnings = false;
  private sliceSteps = FIRST_SLICE_STEPS;

  /** `typed` is for a comparison, which cannot ask. `changed` hears of every change to the run. */
  constructor(
    readonly subject: Subject,
    typed: string,
    private readonly engine: Engine,
    private readonly changed: () => void,
  ) {
    this.typed = typed;
  }

  /** Whether the run is at rest, and could take more steps. */
  get canGoOn(): boolean {
    const isUnfinished = ["paused", "wants-input"].includes(this.progress.status);
    return isUnfinished && this.started !== undefined && !this.failure && !this.activity;
  }

  get isAsking(): boolean {
    return this.canGoOn && this.progress.status === "wants-input" && !this.isStopped;
  }

  /** The engine holds one run, so a run that has been replaced may ask it nothing. */
  ask<K extends keyof Requests>(ask: K, request: Requests[K][0], file?: Uint8Array): Promise<Requests[K][1]> {
    return this.isDiscarded ? Promise.reject(new Abandoned()) : this.engine.ask(ask, request, file);
  }

  /** Does some work with the engine, once any earlier work is done. The work should end soon after `isStopped` is set. */
  busyWith<T>(activity: "running" | "searching", work: () => Promise<T>): Promise<T> {
    const attempt = async (): Promise<T> => {
      this.activity = activity;
      this.isStopped = false;
      this.changed();
      try {
        return await work();
      } finally {
        this.activity = undefined;
        this.changed();
      }
    };
    const done = this.activity ? this.idle.then(attempt) : attempt();
    this.idle = done.catch(() => {});
    return done;
  }

  /** Loads the program, and takes up to `steps` steps. A comparison goes that far past its suspect. */
  start(steps: number): Promise<void> {
    return this.running(async () => {
      const { kind, work, object } = this.subject;
      const isComparison = kind === "comparison";
      const input = { input: work.input + this.typed, isLast: isComparison || isWholeInput(work.input) };
      const launch = { ...work, ...input, ...(object && headerOf(object, work)) };
      this.started = await this.ask(isComparison ? "compare" : "start", launch, object?.bytes);
      const { verdict } = this.started;
      const until = verdict ? Math.min(verdict.steps + 1, (verdict.highlight?.step ?? 0) + steps) : steps;
      await this.takeSlices(until, {});
    });
  }

  /** Takes up to `steps` more steps, with any input that the user has just typed. */
  advance(steps: number, answer?: Input): Promise<void> {
    if (answer) {
      this.typed += answer.input;
      this.transcript.add("typed", answer.input);
    }
    return this.running(() => this.takeSlices(this.progress.steps + steps, answer ?? {}));
  }

  /** Pauses the run, and waits until it is at rest. */
  async stop(): Promise<void> {
    if (!this.activity && !this.isAsking) return;
    this.isStopped = true;
    if (!this.started) {
      this.failure = "This was stopped before it was done.";
      this.discard();
    } else if (!this.activity) {
      this.whereabouts = (await this.ask("where", {})).message;
    }
    this.changed();
    await this.idle;
  }

  /** Ends the run for good, and frees the engine for another. */
  discard(): void {
    if (this.isDiscarded) return;
    this.isDiscarded = true;
    this.engine.abandon();
  }

  private running(work: () => Promise<void>): Promise<void> {
    return this.busyWith("running", async () => {
      try {
        await work();
      } catch (error) {
        if (!(error instanceof Abandoned)) this.failure = (error as Error).message;
      }
    });
  }

  /** Goes on until the run ends, wants input, is stopped, or has taken `until` steps in all. */
  private async takeSlices(until: number, input: Partial<Input>): Promise<void> {
    this.whereabouts = "";
    await this.takeSlice(until, input);
    while (!this.isStopped && this.progress.status === "paused" && this.progress.steps < until) {
      await this.takeSlice(until, {});
    }
    const { status } = this.progress;
    if (status === "paused" || (status === "wants-input" && this.isStopped)) {
      this.whereabouts = (await this.ask("where", {})).message;
    }
    if (!this.hasFinalWarnings) {
      const { warnings, isFinal } = await this.ask("warnings", {});
      this.warnings = warnings;
      this.hasFinalWarnings = isFinal;
    }
  }

  private async takeSlice(until: number, input: Partial<Input>): Promise<void> {
    const maxSteps = Math.ceil(MAX_SLICE_WORK / (this.started?.slowestStep ?? 1));
    const steps = Math.max(0, Math.min(this.sliceSteps, maxSteps, until - this.progress.steps));
    const began = performance.now();
    this.progress = await this.ask("advance", { ...input, steps });
    const elapsed = performance.now() - began;
    if (this.progress.status === "paused") {
      const fitting = elapsed < SLICE_MS ? 2 * steps : Math.round((steps * SLICE_MS) / elapsed);
      this.sliceSteps = Math.max(FIRST_SLICE_STEPS, fitting);
    }
    this.transcript.add("printed", this.progress.output);
    this.changed();
  }
}
