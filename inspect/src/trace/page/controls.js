// The viewer's buttons, keys and slider.

/** The keys that scroll a pane, while it has the focus and more than it can show. */
const SCROLLING_KEYS = ["arrowup", "arrowdown", "pageup", "pagedown", "home", "end"];

/** @param {Viewer} viewer */
function attachControls(viewer) {
  const commands = commandsOf(viewer);
  for (const { button, action } of commands) {
    if (button) byId(button).addEventListener("click", () => viewer.queue(action));
  }
  document.addEventListener("keydown", (event) => {
    const key = (event.shiftKey ? "shift " : "") + event.key?.toLowerCase();
    const command = commands.find((each) => each.key === key);
    if (!command || !isForViewer(event, key)) return;
    event.preventDefault();
    viewer.queue(command.action);
  });
  attachSlider(viewer);
  attachStepField(viewer);
  window.addEventListener("resize", () => viewer.queue((run) => viewer.replay && viewer.draw(run, viewer.replay)));
}

/**
 * @param {Viewer} viewer
 * @returns {{button?: string, key: string, action: Action}[]}
 */
function commandsOf(viewer) {
  /** @type {(name: string, back: string, forward: string, move: (run: Run, by: Direction) => Promise<void>) => ReturnType<typeof commandsOf>} */
  const pair = (name, back, forward, move) => [
    { button: `${name}-back`, key: back, action: (run) => move(run, -1) },
    { button: `${name}-forward`, key: forward, action: (run) => move(run, 1) },
  ];
  /** @type {Goal} */
  const caller = { kind: "place", addresses: null, depth: -1 };
  return [
    ...pair("instruction", "arrowleft", "arrowright", (run, by) => viewer.go(run, viewer.step + by)),
    ...pair("line", "arrowup", "arrowdown", (run, by) => viewer.goToLine(run, by, true)),
    ...pair("over", "shift arrowup", "shift arrowdown", (run, by) => viewer.goToLine(run, by, false)),
    ...pair("out", "shift o", "o", (run, by) => viewer.seek(run, caller, by, "Nothing leads out of this routine")),
    ...pair("call", "pageup", "pagedown", (run, by) => viewer.seek(run, { kind: "call" }, by)),
    ...pair("breakpoint", "p", "n", (run, by) => viewer.goToBreakpoint(run, by)),
    { button: "fault", key: "f", action: (run) => (run.end.message ? viewer.go(run, run.end.steps) : undefined) },
    { button: "warning", key: "w", action: (run) => viewer.goToNextWarning(run) },
    { button: "suspect", key: "s", action: (run) => (run.highlight ? viewer.go(run, run.highlight.step) : undefined) },
    { key: "b", action: () => viewer.toggleBreakpoint() },
    { key: "home", action: (run) => viewer.go(run, run.held[0]?.[0] ?? 0) },
    { key: "end", action: (run) => viewer.go(run, run.held.at(-1)?.[1] ?? 0) },
  ];
}

/**
 * Whether a key is meant for the viewer, and not for the browser, a field or a pane that scrolls.
 * @param {KeyboardEvent} event
 * @param {string} key
 */
function isForViewer({ target, ctrlKey, metaKey, altKey }, key) {
  if (ctrlKey || metaKey || altKey || !byId("viewer").offsetParent) return false;
  if (!(target instanceof Element)) return true;
  const isTyping = target.matches("input:not([type=range]), textarea, select");
  const canScroll = target.matches("[role=region]") && target.scrollHeight > target.clientHeight;
  return !isTyping && !(canScroll && SCROLLING_KEYS.includes(key));
}

/**
 * The slider runs over the steps that are held, with any gaps left out.
 * @param {Run} run
 * @param {number} step
 */
function showPosition({ held, end, unfinished }, step) {
  let all = 0;
  let before = 0;
  for (const [first, last] of held) {
    all += last + 1 - first;
    before += Math.max(0, Math.min(last + 1, step) - first);
  }
  Object.assign(byId("slider"), { max: all - 1, value: before });
  Object.assign(byId("step"), { value: grouped(step), size: grouped(end.steps).length });
  const ending = step === end.steps && !unfinished ? `: ${end.status}` : "";
  byId("total").textContent = `of ${grouped(end.steps)}${ending}`;
}

/**
 * @param {Run} run
 * @param {number} position of the slider
 */
function stepAtPosition({ held, end }, position) {
  for (const [first, last] of held) {
    if (position <= last - first) return first + position;
    position -= last + 1 - first;
  }
  return end.steps;
}

/** @param {Viewer} viewer */
function attachSlider(viewer) {
  const slider = /** @type {HTMLInputElement} */ (byId("slider"));
  /** @type {number | undefined} only the latest place of a drag is worth going to */
  let latest;
  slider.addEventListener("input", () => {
    latest = Number(slider.value);
    viewer.queue(async (run) => {
      const position = latest;
      latest = undefined;
      if (position !== undefined) await viewer.go(run, stepAtPosition(run, position));
    });
  });
}

/** @param {Viewer} viewer */
function attachStepField(viewer) {
  const field = /** @type {HTMLInputElement} */ (byId("step"));
  field.addEventListener("change", () => {
    const digits = field.value.replace(/[\s,_]/g, "");
    field.blur();
    if (/^\d+$/.test(digits)) viewer.queue((run) => viewer.go(run, Number(digits)));
    else viewer.queue((run) => viewer.go(run, viewer.step, "A step is a whole number."));
  });
}
