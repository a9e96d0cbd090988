// Steps through a run, whether it was recorded or is being made.

/**
 * @typedef {{step: number, message: string}} Explanation
 * @typedef {object} Run
 * @property {Program} program
 * @property {{status: string, steps: number, message: string | null}} end as far as it is known
 * @property {string} unfinished why the run has got no further, as a clause, or "" if it has ended
 * @property {[step: number, text: string][]} warnings
 * @property {Explanation | null} highlight
 * @property {string} notice
 * @property {[first: number, last: number][]} held the steps that can be shown, in order
 * @property {(step: number) => Promise<Replay | undefined>} replayAt
 * @property {(goal: Goal, from: number, direction: Direction) => Promise<number | undefined>} search
 * @property {() => Promise<boolean>} lookAhead takes a paused run some way further, and says whether it could
 * @typedef {(run: Run) => Promise<void> | void} Action
 */

/** @param {string} message */
function showMessage(message) {
  byId("message").replaceChildren(...messageLines(message));
  byId("message").hidden = !message;
}

class Viewer {
  /** @param {(step: number) => void} [moved] hears of each step that is shown */
  constructor(moved) {
    this.moved = moved;
    /** @type {Run | undefined} */
    this.run = undefined;
    /** @type {Replay | undefined} */
    this.replay = undefined;
    this.step = 0;
    /** @type {Map<number, Instruction>} */
    this.instructions = new Map();
    this.source = new Listing(byId("source"));
    this.code = new Listing(byId("code"), (address) => this.source.mark(this.lineOf(address), "pointed"));
    this.stack = new StackPicture((address) => this.queue((run) => this.goToWriter(run, address)));
    this.pending = Promise.resolve();
    attachControls(this);
  }

  /**
   * @param {Run} run
   * @param {number} step
   */
  open(run, step) {
    const { source, code } = run.program;
    if (run.program !== this.run?.program) {
      this.instructions = new Map(code.map((each) => [each.address, each]));
      this.source.fill(source);
      this.code.fill(code.map(({ address, text, label }) => [address, text, label]));
      this.stack.opened.clear();
    }
    this.run = run;
    return this.queue(() => this.go(run, step));
  }

  /**
   * Actions take turns, since one may have to wait for the run. One is dropped if another run is opened before its turn.
   * @param {Action} action
   */
  queue(action) {
    const run = this.run;
    this.pending = this.pending.then(async () => {
      try {
        if (run && run === this.run) await action(run);
      } catch (error) {
        if (run === this.run) showMessage(/** @type {Error} */ (error).message);
      }
    });
    return this.pending;
  }

  /** @param {number} address */
  lineOf(address) {
    return this.instructions.get(address)?.line;
  }

  /**
   * Shows a step, or the nearest that the run holds.
   * @param {Run} run
   * @param {number} wanted
   * @param {string} [remark]
   * @param {number} [word] to keep in view
   */
  async go(run, wanted, remark, word) {
    if (wanted > run.end.steps) await run.lookAhead();
    const step = nearestHeld(run, wanted, wanted > this.step ? 1 : -1);
    this.replay = await run.replayAt(step);
    showParts(run);
    if (!this.replay) return showMessage(run.end.message ?? "");
    this.step = step;
    this.replay.seek(step);

    // A warning is shown just before its instruction.
    const warnings = run.warnings.filter(([at]) => at - 1 === step).map(([, text]) => text);
    const ending = step === run.end.steps && run.end.message;
    showMessage([remark, whyNotAt(run, wanted, step), ...warnings, ending].filter(Boolean).join("\n"));
    this.draw(run, this.replay, word);
    this.moved?.(step);
  }

  /**
   * @param {Run} run
   * @param {Replay} replay
   * @param {number} [word]
   */
  draw(run, replay, word) {
    showPosition(run, this.step);
    byId("output").textContent = replay.output.slice(0, replay.outputEnds[replay.done]);
    byId("output").scrollTop = byId("output").scrollHeight;
    const frames = new Frames(run.program, replay);
    this.source.mark(undefined, "pointed");
    this.source.mark(this.lineOf(frames.registers[CP]), "current");
    this.code.mark(frames.registers[CP], "current");
    this.stack.draw(frames, word);
    listVariables(frames);
  }

  /**
   * Goes to the nearest step that meets a goal. If there is none, it says `otherwise` and stays. With no `otherwise` it
   * goes as far as it can.
   * @param {Run} run
   * @param {Goal} goal
   * @param {Direction} direction
   * @param {string} [otherwise]
   */
  async seek(run, goal, direction, otherwise) {
    let found = await run.search(goal, this.step, direction);
    if (found === undefined && direction > 0 && (await run.lookAhead())) {
      found = await run.search(goal, this.step, direction);
    }
    if (found !== undefined) return this.go(run, found);

    const [first, last] = run.held.find(([, end]) => this.step <= end) ?? [0, 0];
    const edge = direction > 0 ? last : first;
    const isCut = edge !== (direction > 0 ? run.end.steps : 0);
    if (!otherwise) {
      if (edge === this.step) return this.go(run, edge + direction);
      return this.go(run, edge, isCut ? "The recording stops here." : "");
    }
    if (isCut) return this.go(run, this.step, `${otherwise}, in the steps that are recorded.`);
    if (direction > 0 && run.unfinished) {
      return this.go(run, this.step, `${otherwise}, so far: at step ${grouped(edge)} ${run.unfinished}.`);
    }
    return this.go(run, this.step, `${otherwise}.`);
  }

  /**
   * @param {Run} run
   * @param {number} word
   */
  async goToWriter(run, word) {
    const step = await run.search({ kind: "write", word }, this.step + 1, -1);
    if (step === undefined) {
      const [first] = run.held.find(([, last]) => this.step <= last) ?? [0];
      const since = first ? `since ${grouped(first)}` : "so far";
      return this.go(run, this.step, `No step ${since} has written word ${word}.`, word);
    }
    const replay = await run.replayAt(step - 1);
    const at = replay?.registers[step - 1 - replay.first][CP] ?? NaN;
    const writer = this.instructions.get(at)?.text ?? "the instruction";
    return this.go(run, step, `Word ${word} has just been written by ${writer} at address ${at}.`, word);
  }

  /** @param {(instruction: Instruction) => unknown} isWanted */
  addresses(isWanted) {
    return [...this.instructions.values()].filter(isWanted).map(({ address }) => address);
  }

  /**
   * @param {Run} run
   * @param {Direction} direction
   * @param {boolean} entersCalls
   */
  goToLine(run, direction, entersCalls) {
    const addresses = run.program.source.length ? this.addresses((each) => each.startsLine) : null;
    return this.seek(run, { kind: "place", addresses, depth: entersCalls ? null : 0 }, direction);
  }

  /**
   * A breakpoint on a routine's heading stops when the routine is entered.
   * @param {Instruction} instruction
   */
  hasBreakpoint({ address, line, startsLine, headingLine, returns }) {
    const lines = this.source.breakpoints;
    const startsMarkedLine = startsLine && !returns && lines.has(line ?? NaN);
    return startsMarkedLine || lines.has(headingLine ?? NaN) || this.code.breakpoints.has(address);
  }

  /**
   * @param {Run} run
   * @param {Direction} direction
   */
  goToBreakpoint(run, direction) {
    const addresses = this.addresses((each) => this.hasBreakpoint(each));
    if (addresses.length > 0) {
      const otherwise = `No breakpoint is reached ${direction > 0 ? "after" : "before"} this step`;
      return this.seek(run, { kind: "place", addresses, depth: null }, direction, otherwise);
    }
    if (this.source.breakpoints.size) return this.go(run, this.step, "No line with a breakpoint has any code.");
    return this.go(run, this.step, "There is no breakpoint. Click a line, or press B.");
  }

  /** Sets or clears a breakpoint on the current line, or on the instruction if that has no line. */
  toggleBreakpoint() {
    const address = this.replay?.registers[this.replay.done][CP] ?? NaN;
    const line = this.lineOf(address);
    if (line) this.source.toggle(line);
    else this.code.toggle(address);
  }

  /** @param {Run} run */
  async goToNextWarning(run) {
    const warning = run.warnings.find(([at]) => at - 1 > this.step) ?? run.warnings[0];
    if (warning) await this.go(run, warning[0] - 1);
  }
}

/**
 * The step that is shown for one that is wanted. Past a gap in a recording, the viewer goes on in its direction.
 * @param {Run} run
 * @param {number} wanted
 * @param {Direction} direction
 */
function nearestHeld({ held }, wanted, direction) {
  const onward =
    direction > 0
      ? (held.find(([, last]) => wanted <= last) ?? held.at(-1))
      : (held.findLast(([first]) => first <= wanted) ?? held[0]);
  const [first, last] = onward ?? [0, 0];
  return Math.max(first, Math.min(last, wanted));
}

/**
 * Says why `step` is shown, if another was wanted.
 * @param {Run} run
 * @param {number} wanted
 * @param {number} step
 */
function whyNotAt(run, wanted, step) {
  if (step === wanted) return "";
  if (wanted < 0) return "This is the start of the run.";
  if (wanted > run.end.steps && step === run.end.steps) {
    return run.unfinished ? `Here ${run.unfinished}.` : `The run has no step after ${grouped(step)}.`;
  }
  return `Step ${grouped(wanted)} is not recorded, so this is step ${grouped(step)}.`;
}

/**
 * Shows those parts of the viewer for which a run has something.
 * @param {Run} run
 */
function showParts({ program: { source, globals, routines }, end, warnings, highlight, notice }) {
  const hasLocals = Object.values(routines).some((each) => each?.parameters.length || each?.locals.length);
  byId("source-pane").hidden = source.length === 0;
  byId("by-line").hidden = source.length === 0;
  byId("variables-pane").hidden = globals.length === 0 && !hasLocals;
  byId("fault").hidden = !end.message;
  byId("warning").hidden = warnings.length === 0;
  byId("explanation").hidden = !highlight;
  byId("explanation-text").textContent = highlight?.message ?? "";
  showText("notice", notice);
}
