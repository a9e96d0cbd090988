// Replays a recorded run. Everything from the program goes into the page as text, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("recording").textContent);
const [CP, ST, LB, HT] = [0, 1, 2, 3];
const [INTEGER, BOOLEAN, CHAR, ADDRESS, ROUTINE] = [0, 1, 2, 3, 4];
const RECENT_FRAMES = 8;
const UNNAMED_WORDS = 24;
const grouped = (number) => number.toLocaleString("en");

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

// The machine after `done` of the recorded steps.
class Replay {
  constructor(start) {
    this.done = 0;
    this.memory = new Map();
    this.undo = [];
    start.memory.forEach(([first, words]) => words.forEach((word, index) => this.memory.set(first + index, word)));
    // The calls at each step, as lists that share their tails.
    const enter = (outer, entry, frame, from) => ({ outer, entry, frame, from });
    let calls = start.calls.reduce((outer, call) => enter(outer, ...call), null);
    this.registers = [start.registers, ...run.steps.map((step) => step[0])];
    this.calls = [calls];
    this.outputEnds = [start.output.length];
    run.steps.forEach(([registers, , call, output], index) => {
      if (call < 0) calls = calls?.outer ?? null;
      if (call > 0) {
        while (calls && calls.frame >= registers[LB]) calls = calls.outer;
        calls = enter(calls, registers[CP], registers[LB], this.registers[index][CP]);
      }
      this.calls.push(calls);
      this.outputEnds.push(this.outputEnds[index] + output.length);
    });
    this.output = start.output + run.steps.map((step) => step[3]).join("");
  }

  // Undefined for a word that the recording does not hold.
  word(address) {
    return this.memory.get(address) ?? (run.before === 0 ? 0 : undefined);
  }

  seek(target) {
    for (; this.done < target; this.done++) {
      const old = [];
      for (const [first, words] of run.steps[this.done][1]) {
        words.forEach((word, index) => {
          old.push([first + index, this.memory.get(first + index)]);
          this.memory.set(first + index, word);
        });
      }
      this.undo.push(old);
    }
    for (; this.done > target; this.done--) {
      this.undo.pop().reverse().forEach(([address, word]) => this.memory.set(address, word));
    }
  }
}

function spell(word, kind) {
  if (word === undefined) return "?";
  if (kind === BOOLEAN && (word === 0 || word === 1)) return String(word === 1);
  if (kind === CHAR) return word >= 32 && word <= 0x10ffff && word !== 127 ? `'${String.fromCodePoint(word)}'` : `chr(${word})`;
  if (kind === ADDRESS) return `@${word}`;
  return (kind === ROUTINE && run.routines[word]?.name) || String(word);
}

// What to draw: a row for each address worth showing, and the links between rows.
function describeStack(replay) {
  const registers = replay.registers[replay.done];
  const rows = new Map();
  const links = [];
  const row = (address) => rows.get(address) ?? rows.set(address, { registers: [], classes: [], kind: INTEGER }).get(address);
  const name = (address, fields) => address >= 0 && address < registers[ST] && Object.assign(row(address), fields);
  const variables = (base, list) => list.forEach(({ offset, parts }) =>
    parts.forEach(([path, type, kind], index) => name(base + offset + index, { path, type, kind })));

  const calls = [];
  for (let call = replay.calls[replay.done]; call; call = call.outer) calls.push(call);
  row(0).registers.push("SB");
  row(registers[LB]).registers.push("LB");
  row(registers[ST]).registers.push("ST");
  for (let level = 1, frame = registers[LB]; level <= 6; level++) {
    if (!calls.some((call) => call.frame === frame) || (frame === 0 && level > 1)) break;
    frame = replay.word(frame);
    if (frame !== undefined) row(frame).registers.push(`L${level}`);
  }

  const fill = (base, locals, callee) => {
    const [cp, end] = callee ? [callee.from, callee.frame] : [registers[CP], registers[ST]];
    for (let offset = 0; offset < Math.min(UNNAMED_WORDS, end - base); offset++) {
      if (locals.length === 0) name(base + offset, {});
      if (offset < UNNAMED_WORDS / 2) name(end - 1 - offset, {});
    }
    variables(base, locals.filter(({ live }) => live[0] <= cp && cp < live[1]));
  };
  fill(0, run.globals, calls.at(-1));
  const shown = calls.map((call, index) => [call, calls[index - 1], index])
    .filter(([call, , index]) => index < RECENT_FRAMES || rows.get(call.frame)?.registers.length);
  for (const [call, callee] of shown.reverse()) {
    const routine = run.routines[call.entry];
    fill(call.frame, routine.locals ?? [], callee);
    for (let back = 1; back <= Math.min(routine.arguments ?? 0, UNNAMED_WORDS) && !routine.parameters.length; back++) {
      name(call.frame - back, { path: "argument", type: `-${back}[LB]` });
    }
    variables(call.frame, routine.parameters ?? []);
    const caller = call.outer ? call.outer.frame : run.start.hiddenCalls ? undefined : 0;
    [["static link"], ["dynamic link", caller], ["return address", call.from + 1]].forEach(([path, proper], offset) => {
      const word = replay.word(call.frame + offset);
      const corrupt = proper !== undefined && word !== undefined && word !== proper;
      const classes = ["link", offset === 0 && "base", corrupt && "corrupt"].filter(Boolean);
      const fields = { path, classes, kind: INTEGER, type: corrupt ? `should be ${proper}` : "", frameOf: offset === 0 && routine.name };
      if (name(call.frame + offset, fields) && offset < 2) links.push([offset ? "dynamic" : "static", call.frame + offset, word]);
    });
  }
  if (run.start.registers[HT] > registers[HT] || replay.memory.has(registers[HT])) {
    row(registers[HT]).registers.push("HT");
  }
  (replay.undo.at(-1) ?? []).slice(0, 64).forEach(([address]) => row(address).classes.push("changed"));
  return { rows, links, registers };
}

function drawStack(replay) {
  const { rows, links, registers } = describeStack(replay);
  const drawn = new Map();
  const lines = [];
  const line = (classes, marks, address, value, ...meaning) => element("div", ["word", ...classes].join(" "),
    element("span", "registers", marks), element("span", "address", address), element("span", "value", value), element("span", "meaning", ...meaning));
  const addresses = [...rows.keys()].sort((one, other) => one - other);
  addresses.forEach((address, index) => {
    const gap = index ? address - addresses[index - 1] - 1 : 0;
    if (gap) lines.push(line(["gap"], "", "", "⋮", `${grouped(gap)} more word${gap === 1 ? "" : "s"}`));
    const { registers: marks, classes, kind, path, type, frameOf } = rows.get(address);
    const free = address < 0 || (address >= registers[ST] && address < registers[HT]);
    const value = free && !classes.includes("changed") ? "" : spell(replay.word(address), kind);
    const meaning = [path ?? "", " ", element("small", "", type ?? ""), frameOf ? element("b", "", `frame of ${frameOf}`) : ""];
    lines.push(line(free ? [...classes, "free"] : classes, marks.length ? `${marks.join(" ")} →` : "", address, value, ...meaning));
    drawn.set(address, lines.at(-1));
  });
  byId("words").style.setProperty("--address-width", `${Math.max(...addresses.map((each) => String(each).length)) + 2}ch`);
  byId("words").replaceChildren(...lines);
  drawLinks(links, drawn);
  reveal(byId("stack"), drawn.get(registers[ST]));
}

// Each link leaves its word to the right and turns back to the first word of the frame it names.
function drawLinks(links, drawn) {
  const origin = byId("figure").getBoundingClientRect();
  const path = (className, d) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", "path");
    made.setAttribute("class", className);
    made.setAttribute("d", d);
    return made;
  };
  // Static links to one frame share a lane. Dynamic links form a chain, so two lanes keep them apart.
  const targets = (wanted) => [...new Set(links.filter(([kind]) => kind === wanted).map(([, , target]) => target))];
  const shapes = links.filter(([, , target]) => drawn.has(target)).flatMap(([kind, source, target]) => {
    const rank = targets(kind).indexOf(target);
    const [from, to] = [source, target].map((address) => drawn.get(address).querySelector(".value").getBoundingClientRect());
    const lane = drawn.get(source).querySelector(".meaning").getBoundingClientRect().left - from.right;
    const x = from.right - origin.left;
    const [y1, y2] = [from.top + from.height / 2 - origin.top, to.top + to.height * (kind === "static" ? 0.22 : 0.78) - origin.top];
    const turn = x + (kind === "static" ? lane - 8 - 9 * (rank % 3) : 16 + 10 * (rank % 2));
    const bend = Math.sign(y2 - y1) * Math.min(6, Math.abs(y2 - y1) / 2);
    return [
      path(kind, `M${x} ${y1}H${turn - 6}q6 0 6 ${bend}V${y2 - bend}q0 ${bend} -6 ${bend}H${x + 6}`),
      path(`${kind} head`, `M${x + 1} ${y2}l6 -3v6z`),
    ];
  });
  byId("arrows").replaceChildren(...shapes);
}

function reveal(pane, row) {
  if (!row) return;
  const [inner, outer] = [row, pane].map((each) => each.getBoundingClientRect());
  const margin = Math.min(44, outer.height / 4);
  if (inner.top < outer.top + margin) pane.scrollTop -= outer.top + margin - inner.top;
  else if (inner.bottom > outer.bottom - margin) pane.scrollTop += inner.bottom - outer.bottom + margin;
}

// Fills a pane with numbered lines, and gives a function that marks one of them.
function listing(pane, lines) {
  const rows = new Map();
  for (const [number, text, , label] of lines) {
    if (label) pane.append(element("div", "label", `${label}:`));
    rows.set(number, pane.appendChild(element("div", "", element("span", "number", number), text)));
  }
  return (number) => {
    pane.querySelector(".current")?.classList.remove("current");
    rows.get(number)?.classList.add("current");
    reveal(pane, rows.get(number));
  };
}

function show(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

function notice(last) {
  const { status, steps } = run.end;
  const ending = `The run ${status === "halted" ? "halted" : `stopped with ${status}`} after ${grouped(steps)} steps.`;
  if (!run.start) return `Nothing was recorded, because the chosen step or routine was not reached. ${ending}`;
  if (run.before === 0 && last === steps) return "";
  const later = last < steps ? ` To see its end, trace it with --from ${Math.max(steps - 1000, last + 1)}.` : "";
  return `This page holds only steps ${grouped(run.before + 1)} to ${grouped(last)}. ${ending}${later}`;
}

function main() {
  const length = run.steps.length;
  show("notice", notice(run.before + length));
  const markSource = listing(byId("source"), run.source);
  const markCode = listing(byId("code"), run.code);
  byId("source-pane").hidden = byId("by-line").hidden = run.source.length === 0;
  document.querySelector("main").classList.toggle("no-source", run.source.length === 0);
  byId("fault").hidden = !run.end.message;
  byId("fault").disabled = run.before + length !== run.end.steps;
  // A warning is shown just before its instruction.
  const warnings = run.warnings.map(([step, text]) => [step - 1 - run.before, text]).filter(([at]) => at >= 0 && at <= length);
  byId("warning").hidden = warnings.length === 0;
  if (!run.start) return show("message", run.end.message ?? "");

  const replay = new Replay(run.start);
  const lines = new Map(run.code.map(([address, , line]) => [address, line]));
  const lineAt = (done) => lines.get(replay.registers[done][CP]);
  const go = (target) => {
    replay.seek(Math.max(0, Math.min(length, target)));
    const done = replay.done;
    const atEnd = run.before + done === run.end.steps;
    byId("slider").value = done;
    byId("position").textContent = `step ${grouped(run.before + done)} of ${grouped(run.end.steps)}${atEnd ? `: ${run.end.status}` : ""}`;
    const messages = warnings.filter(([at]) => at === done).map(([, text]) => text);
    show("message", [...messages, atEnd && run.end.message].filter(Boolean).join("\n"));
    byId("output").textContent = replay.output.slice(0, replay.outputEnds[done]);
    byId("output").scrollTop = byId("output").scrollHeight;
    markSource(lineAt(done));
    markCode(replay.registers[done][CP]);
    drawStack(replay);
  };
  const search = (direction, isStop) => () => {
    let at = replay.done + direction;
    while (at > 0 && at < length && !isStop(at)) at += direction;
    go(at);
  };
  const startsLine = (at) => lineAt(at) !== lineAt(at - 1) || run.source.length === 0;
  // The four moments of the protocol: just before and just after each call and return.
  const nearCall = (at) => run.steps[at][2] !== 0 || run.steps[at - 1][2] !== 0;
  const actions = [
    ["back", "ArrowLeft", () => go(replay.done - 1)],
    ["forward", "ArrowRight", () => go(replay.done + 1)],
    ["line-back", "ArrowUp", search(-1, startsLine)],
    ["line-forward", "ArrowDown", search(1, startsLine)],
    ["call-back", "PageUp", search(-1, nearCall)],
    ["call-forward", "PageDown", search(1, nearCall)],
    ["fault", "f", () => run.end.message && go(length)],
    ["warning", "w", () => warnings.length && go((warnings.find(([at]) => at > replay.done) ?? warnings[0])[0])],
    [null, "Home", () => go(0)],
    [null, "End", () => go(length)],
  ];
  actions.forEach(([id, , action]) => id && byId(id).addEventListener("click", action));
  document.addEventListener("keydown", (event) => {
    const action = actions.find(([, key]) => key.toLowerCase() === event.key.toLowerCase());
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action[2]();
  });
  byId("slider").max = length;
  byId("slider").addEventListener("input", (event) => go(Number(event.target.value)));
  window.addEventListener("resize", () => go(replay.done));
  // A link such as trace.html#120 opens at that step.
  go((Number(location.hash.slice(1)) || 0) - run.before);
}

main();
