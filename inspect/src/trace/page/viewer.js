// Steps through a run, whether it was recorded or is being made.

/**
 * @typedef {{step: number, message: string}} Explanation
 * @typedef {object} Run
 * @property {Program} program
 * @property {{status: string, steps: number, message: string | null}} end as far as it is known
 * @property {[step: number, text: string][]} warnings
 * @property {Explanation | null} highlight
 * @property {string} notice
 * @property {[first: number, last: number][]} held the steps that can be shown, in order
 * @property {(step: number) => Promise<Replay | undefined>} replayAt
 * @property {(goal: Goal, from: number, direction: 1 | -1) => Promise<number | undefined>} search
 */

class Viewer {
  constructor() {
    /** @type {Run | undefined} */
    this.run = undefined;
    /** @type {Replay | undefined} */
    this.replay = undefined;
    this.step = 0;
    /** @type {Map<number, Instruction>} */
    this.instructions = new Map();
    this.source = new Listing(byId("source"));
    this.code = new Listing(byId("code"));
    this.stack = new StackPicture((address) => this.queue((run) => this.goToWriter(run, address)));
    this.pending = Promise.resolve();
    this.listen();
  }

  /**
   * @param {Run} run
   * @param {number} step
   */
  open(run, step) {
    const { source, code, globals, routines } = run.program;
    if (run.program !== this.run?.program) {
      this.instructions = new Map(code.map((each) => [each.address, each]));
      this.source.fill(source);
      this.code.fill(code.map(({ address, text, label }) => [address, text, label]));
      this.stack.opened.clear();
    }
    this.run = run;
    const hasNames = globals.length > 0 || Object.values(routines).some((each) => each?.parameters.length || each?.locals.length);
    const parts = { "source-pane": source.length, "by-line": source.length, "variables-pane": hasNames, fault: run.end.message, warning: run.warnings.length, explanation: run.highlight };
    Object.entries(parts).forEach(([id, isShown]) => (byId(id).hidden = !isShown));
    byId("explanation-text").textContent = run.highlight?.message ?? "";
    showText("notice", run.notice);
    return this.queue(() => this.go(run, step));
  }

  /**
   * Actions take turns, since one may have to wait for the run.
   * @param {(run: Run) => Promise<void> | void} action
   */
  queue(action) {
    const done = this.pending.then(() => this.run && action(this.run));
    return (this.pending = done.catch((/** @type {Error} */ error) => showText("message", error.message)));
  }

  /**
   * @param {Run} run
   * @param {number} wanted
   * @param {string} [remark]
   * @param {number} [word] to keep in view
   */
  async go(run, wanted, remark, word) {
    // Past a gap in a recording, it goes on in the direction in which it was going.
    const onward = wanted > this.step ? run.held.find(([, last]) => wanted <= last) : run.held.findLast(([first]) => first <= wanted);
    const [first, last] = onward ?? (wanted > this.step ? run.held.at(-1) : run.held[0]) ?? [0, 0];
    const step = Math.max(first, Math.min(last, wanted));
    this.replay = await run.replayAt(step);
    if (!this.replay) return showText("message", run.end.message ?? "");
    this.step = step;
    this.replay.seek(step);
    const missed =
      step === wanted ? ""
      : wanted < 0 ? "This is the start of the run."
      : wanted > run.end.steps && step === run.end.steps ? `The run has no step after ${grouped(step)}.`
      : `Step ${grouped(wanted)} is not recorded, so this is step ${grouped(step)}.`;
    // A warning is shown just before its instruction.
    const warnings = run.warnings.filter(([at]) => at - 1 === step).map(([, text]) => text);
    showText("message", [remark, missed, ...warnings, step === run.end.steps && run.end.message].filter(Boolean).join("\n"));
    this.draw(run, this.replay, word);
  }

  /**
   * @param {Run} run
   * @param {Replay} replay
   * @param {number} [word]
   */
  draw(run, replay, word) {
    const before = run.held.reduce((sum, [first, last]) => sum + Math.max(0, Math.min(last + 1, this.step) - first), 0);
    const all = run.held.reduce((sum, [first, last]) => sum + last + 1 - first, 0);
    Object.assign(byId("slider"), { max: all - 1, value: before });
    Object.assign(byId("step"), { value: grouped(this.step), size: grouped(run.end.steps).length });
    byId("total").textContent = `of ${grouped(run.end.steps)}${this.step === run.end.steps ? `: ${run.end.status}` : ""}`;
    byId("output").textContent = replay.output.slice(0, replay.outputEnds[replay.done]);
    byId("output").scrollTop = byId("output").scrollHeight;
    const frames = new Frames(run.program, replay);
    this.source.mark(this.instructions.get(frames.registers[CP])?.line);
    this.code.mark(frames.registers[CP]);
    this.stack.draw(frames, word);
    listVariables(frames);
  }

  /**
   * With no such step it says `otherwise`, and stays unless the end will do.
   * @param {Run} run
   * @param {Goal} goal
   * @param {1 | -1} direction
   * @param {string} [otherwise]
   */
  async seek(run, goal, direction, otherwise) {
    const found = await run.search(goal, this.step, direction);
    const [first, last] = run.held.find(([, end]) => this.step <= end) ?? [0, 0];
    if (found !== undefined) return this.go(run, found);
    const edge = direction > 0 ? last : first;
    if (otherwise) return this.go(run, this.step, otherwise + (edge === (direction > 0 ? run.end.steps : 0) ? "." : ", in the steps that are recorded."));
    const isCut = edge !== (direction > 0 ? run.end.steps : 0);
    return this.go(run, edge === this.step ? edge + direction : edge, isCut && edge !== this.step ? "The recording stops here." : "");
  }

  /**
   * @param {Run} run
   * @param {number} word
   */
  async goToWriter(run, word) {
    const step = await run.search({ kind: "write", word }, this.step + 1, -1);
    const [first] = run.held.find(([, last]) => this.step <= last) ?? [0];
    if (step === undefined) return this.go(run, this.step, `No step ${first ? `since ${grouped(first)}` : "so far"} has written word ${word}.`, word);
    const replay = await run.replayAt(step - 1);
    const at = replay?.registers[step - 1 - replay.first][CP] ?? NaN;
    return this.go(run, step, `Word ${word} has just been written by ${this.instructions.get(at)?.text ?? "the instruction"} at address ${at}.`, word);
  }

  /** @param {(instruction: Instruction) => unknown} isWanted */
  addresses(isWanted) {
    return [...this.instructions.values()].filter(isWanted).map(({ address }) => address);
  }

  /**
   * @param {Run} run
   * @param {1 | -1} direction
   */
  goToBreakpoint(run, direction) {
    const { source, code } = this;
    const addresses = this.addresses(({ address, line, startsLine }) => code.breakpoints.has(address) || (startsLine && source.breakpoints.has(line ?? NaN)));
    if (addresses.length === 0) {
      return this.go(run, this.step, source.breakpoints.size ? "No line with a breakpoint has any code." : "There is no breakpoint. Click a line, or press B.");
    }
    return this.seek(run, { kind: "place", addresses, depth: null }, direction, `No breakpoint is reached ${direction > 0 ? "after" : "before"} this step`);
  }

  /**
   * Each action, with its button and its key.
   * @returns {[id: string | null, key: string, action: (run: Run) => Promise<void> | void][]}
   */
  actions() {
    /** @type {(run: Run, depth: number | null) => Goal} */
    const line = (run, depth) => ({ kind: "place", addresses: run.program.source.length ? this.addresses((each) => each.startsLine) : null, depth });
    /** @type {[name: string, back: string, forward: string, action: (run: Run, direction: 1 | -1) => Promise<void>][]} */
    const pairs = [
      ["instruction", "arrowleft", "arrowright", (run, direction) => this.go(run, this.step + direction)],
      ["line", "arrowup", "arrowdown", (run, direction) => this.seek(run, line(run, null), direction)],
      ["over", "shift arrowup", "shift arrowdown", (run, direction) => this.seek(run, line(run, 0), direction)],
      ["out", "shift o", "o", (run, direction) => this.seek(run, { kind: "place", addresses: null, depth: -1 }, direction, "Nothing leads out of this routine")],
      ["call", "pageup", "pagedown", (run, direction) => this.seek(run, { kind: "call" }, direction)],
      ["breakpoint", "p", "n", (run, direction) => this.goToBreakpoint(run, direction)],
    ];
    const warning = (/** @type {Run} */ { warnings }) => warnings.find(([at]) => at - 1 > this.step) ?? warnings[0];
    const toggle = () => {
      const address = this.replay?.registers[this.replay.done][CP] ?? NaN;
      const own = this.instructions.get(address)?.line;
      return own ? this.source.toggle(own) : this.code.toggle(address);
    };
    return [
      ...pairs.flatMap(([name, back, forward, action]) => /** @type {ReturnType<Viewer["actions"]>} */ ([
        [`${name}-back`, back, (run) => action(run, -1)],
        [`${name}-forward`, forward, (run) => action(run, 1)],
      ])),
      ["fault", "f", (run) => (run.end.message ? this.go(run, run.end.steps) : undefined)],
      ["warning", "w", (run) => warning(run) && this.go(run, warning(run)[0] - 1)],
      ["suspect", "s", (run) => (run.highlight ? this.go(run, run.highlight.step) : undefined)],
      [null, "b", toggle],
      [null, "home", (run) => this.go(run, run.held[0]?.[0] ?? 0)],
      [null, "end", (run) => this.go(run, run.held.at(-1)?.[1] ?? 0)],
    ];
  }

  listen() {
    const actions = this.actions();
    actions.forEach(([id, , action]) => id && byId(id).addEventListener("click", () => this.queue(action)));
    document.addEventListener("keydown", (event) => {
      const isTyping = event.target instanceof Element && event.target.matches("input:not([type=range]), textarea, select");
      const action = actions.find(([, key]) => key === (event.shiftKey ? "shift " : "") + event.key.toLowerCase());
      if (!action || isTyping || event.ctrlKey || event.metaKey || event.altKey || !byId("viewer").offsetParent) return;
      event.preventDefault();
      this.queue(action[2]);
    });
    const [slider, field] = [byId("slider"), byId("step")].map((each) => /** @type {HTMLInputElement} */ (each));
    /** @type {number | undefined} only the latest place of a drag is worth going to */
    let dragged;
    slider.addEventListener("input", () => {
      dragged = Number(slider.value);
      this.queue((run) => {
        let left = dragged;
        dragged = undefined;
        for (const [first, last] of run.held) {
          if (left === undefined) return;
          if (left <= last - first) return this.go(run, first + left);
          left -= last + 1 - first;
        }
      });
    });
    field.addEventListener("change", () => {
      const digits = field.value.replace(/[\s,_]/g, "");
      field.blur();
      this.queue((run) => (/^\d+$/.test(digits) ? this.go(run, Number(digits)) : this.go(run, this.step, "A step is a whole number.")));
    });
    window.addEventListener("resize", () => this.queue((run) => this.replay && this.draw(run, this.replay)));
  }
}
