// The page's panes and controls.

// Fills a pane with numbered lines, of which a click makes breakpoints. `mark` shows the current one.
function listing(pane, lines) {
  const [rows, breakpoints] = [new Map(), new Set()];
  for (const [number, text, , label] of lines) {
    if (label) pane.append(element("div", "label", `${label}:`));
    const row = pane.appendChild(element("div", "line", element("span", "number", number), text));
    rows.set(number, row);
    row.addEventListener("click", () => {
      row.classList.toggle("breakpoint") ? breakpoints.add(number) : breakpoints.delete(number);
      byId("break-back").disabled = byId("break-forward").disabled = !document.querySelector(".breakpoint");
    });
  }
  const mark = (number) => {
    pane.querySelector(".current")?.classList.remove("current");
    rows.get(number)?.classList.add("current");
    reveal(pane, rows.get(number));
  };
  return { mark, breakpoints };
}

function show(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

function notice() {
  const { status, steps } = run.end;
  const ending = `The run ${status === "halted" ? "halted" : `stopped with ${status}`} after ${grouped(steps)} steps.`;
  const held = run.stretches.map(({ before, steps }) => `${grouped(before + 1)} to ${grouped(before + steps.length)}`).join(" and ");
  const recorded = run.stretches.reduce((sum, stretch) => sum + stretch.steps.length, 0);
  if (run.missed) return `The chosen step or routine was not reached. ${ending}${held && ` This page holds steps ${held}.`}`;
  return recorded === steps ? "" : `This page holds only steps ${held}. ${ending} To see others, trace it with --from.`;
}

function main() {
  show("notice", notice());
  const [source, code] = [listing(byId("source"), run.source), listing(byId("code"), run.code)];
  byId("source-pane").hidden = byId("by-line").hidden = run.source.length === 0;
  document.querySelector("main").classList.toggle("no-source", run.source.length === 0);
  byId("fault").hidden = !run.end.message;

  // Every moment that the page holds, in order: a replay, and how many of its steps are done.
  const moments = run.stretches.flatMap((stretch) => {
    const replay = new Replay(stretch);
    return Array.from({ length: stretch.steps.length + 1 }, (_, done) => ({ replay, done, step: stretch.before + done }));
  });
  const last = moments.length - 1;
  const find = (step) => moments.findIndex((moment) => moment.step === step);
  // A warning is shown just before its instruction.
  const warnings = run.warnings.map(([step, text]) => [find(step - 1), text]).filter(([at]) => at >= 0);
  byId("warning").hidden = warnings.length === 0;
  if (last < 0) return show("message", run.end.message ?? "");

  const lines = new Map(run.code.map(([address, , line]) => [address, line]));
  const addressAt = (at) => moments[at].replay.registers[moments[at].done][CP];
  const lineAt = (at) => lines.get(addressAt(at));
  let now = 0;
  const go = (target, remark) => {
    now = Math.max(0, Math.min(last, target));
    const { replay, done, step } = moments[now];
    replay.seek(done);
    const atEnd = step === run.end.steps;
    byId("slider").value = now;
    byId("position").textContent = `step ${grouped(step)} of ${grouped(run.end.steps)}${atEnd ? `: ${run.end.status}` : ""}`;
    const messages = warnings.filter(([at]) => at === now).map(([, text]) => text);
    show("message", [remark, ...messages, atEnd && run.end.message].filter(Boolean).join("\n"));
    byId("output").textContent = replay.output.slice(0, replay.outputEnds[done]);
    byId("output").scrollTop = byId("output").scrollHeight;
    source.mark(lineAt(now));
    code.mark(addressAt(now));
    drawStack(replay);
  };
  const search = (direction, isStop) => () => {
    let at = now + direction;
    while (at > 0 && at < last && !isStop(at)) at += direction;
    go(at);
  };
  const startsLine = (at) => lineAt(at) !== lineAt(at - 1) || run.source.length === 0;
  // The four moments of the protocol: just before and just after each call and return.
  const nearCall = (at) => [0, 1].some((back) => moments[at].replay.steps[moments[at].done - back]?.[2]);
  const isBreakpoint = (at) => code.breakpoints.has(addressAt(at)) || (source.breakpoints.has(lineAt(at)) && startsLine(at));
  const actions = [
    ["back", "ArrowLeft", () => go(now - 1)],
    ["forward", "ArrowRight", () => go(now + 1)],
    ["line-back", "ArrowUp", search(-1, startsLine)],
    ["line-forward", "ArrowDown", search(1, startsLine)],
    ["call-back", "PageUp", search(-1, nearCall)],
    ["call-forward", "PageDown", search(1, nearCall)],
    ["break-back", "p", search(-1, isBreakpoint)],
    ["break-forward", "n", search(1, isBreakpoint)],
    ["fault", "f", () => run.end.message && go(last)],
    ["warning", "w", () => warnings.length && go((warnings.find(([at]) => at > now) ?? warnings[0])[0])],
    [null, "Home", () => go(0)],
    [null, "End", () => go(last)],
  ];
  actions.forEach(([id, , action]) => id && byId(id).addEventListener("click", action));
  document.addEventListener("keydown", (event) => {
    const action = actions.find(([, key]) => key.toLowerCase() === event.key.toLowerCase());
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action[2]();
  });
  byId("words").addEventListener("click", (event) => {
    const address = event.target.closest("[data-address]")?.dataset.address;
    if (address === undefined) return;
    const { replay, done } = moments[now];
    const written = replay.lastWrite(Number(address));
    if (written === undefined) return go(now, `No step ${replay.before ? `since ${grouped(replay.before)}` : "so far"} has written word ${address}.`);
    const at = now - done + written;
    const instruction = run.code.find(([number]) => number === addressAt(at - 1));
    go(at, `Word ${address} has just been written by ${instruction[1]} at address ${instruction[0]}.`);
  });
  byId("slider").max = last;
  byId("slider").addEventListener("input", (event) => go(Number(event.target.value)));
  window.addEventListener("resize", () => go(now));
  // A link such as trace.html#120 opens at that step.
  const wanted = Number(location.hash.slice(1)) || run.open || 0;
  go(moments.findLastIndex((moment) => moment.step <= wanted));
}

main();
