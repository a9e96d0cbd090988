// Draws the stack, with its links.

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
    // After CALL (ST) a frame's static link is its own address, which leads nowhere.
    if (frame !== 0 && replay.word(frame) === frame) break;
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
    const caller = call.outer ? call.outer.frame : replay.start.hiddenCalls ? undefined : 0;
    [["static link"], ["dynamic link", caller], ["return address", call.from + 1]].forEach(([path, proper], offset) => {
      const word = replay.word(call.frame + offset);
      const corrupt = proper !== undefined && word !== undefined && word !== proper;
      const classes = ["link", offset === 0 && "base", corrupt && "corrupt"].filter(Boolean);
      const isOwn = offset === 0 && word === call.frame && word !== 0;
      const type = corrupt ? `should be ${proper}` : isOwn ? "this frame itself" : "";
      const fields = { path, classes, kind: INTEGER, type, frameOf: offset === 0 && routine.name };
      if (name(call.frame + offset, fields) && offset < 2 && !isOwn) links.push([offset ? "dynamic" : "static", call.frame + offset, word]);
    });
  }
  if (replay.start.registers[HT] > registers[HT] || replay.memory.has(registers[HT])) {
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
    const meaning = [path ?? "", " ", element("small", "", type ?? "")];
    if (frameOf) lines.push(element("div", "frame-name", `frame of ${frameOf}`));
    lines.push(line(free ? [...classes, "free"] : classes, marks.length ? `${marks.join(" ")} →` : "", address, value, ...meaning));
    drawn.set(address, lines.at(-1));
    lines.at(-1).dataset.address = address;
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
