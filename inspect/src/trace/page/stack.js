// Draws the stack and the heap, with the links between frames, and lists the variables.

const RECENT_FRAMES = 8;
/** Of a variable, of the heap, or at an end of a frame. A fold opens by this many at each end. */
const WORDS_SHOWN = 12;
const LINKS = ["static link", "dynamic link", "return address"];

/** @param {Frames} frames */
function registersByAddress({ registers, replay, all }) {
  /** @type {Map<number, string[]>} */
  const names = new Map();
  /** @type {(address: number, name: string) => void} */
  const add = (address, name) => void names.set(address, [...(names.get(address) ?? []), name]);
  add(0, "SB");
  add(registers[LB], "LB");
  for (let level = 1, frame = registers[LB]; level <= 6; level++) {
    const link = replay.word(frame);
    // After CALL (ST) a frame's static link is its own address, which leads nowhere.
    const isEnd = frame === 0 ? level > 1 : link === frame;
    if (link === undefined || isEnd || !all.some(({ call }) => call?.frame === frame)) break;
    add(link, `L${level}`);
    frame = link;
  }
  add(registers[ST], "ST");
  if (registers[HT] < replay.start.heapBase) add(registers[HT], "HT");
  return names;
}

/**
 * The addresses that are worth a row.
 * @param {Frames} frames
 * @param {Map<number, string[]>} named
 */
function shownWords({ all, program, registers, replay }, named) {
  const shown = new Set(named.keys());
  /** @type {(first: number, end: number) => void} */
  const add = (first, end) => {
    for (let address = first; address < Math.min(end, first + WORDS_SHOWN); address++) shown.add(address);
  };
  for (const { call, first, base, end, variables } of all.filter(
    (frame, index) => index < RECENT_FRAMES || named.has(frame.base),
  )) {
    const sizes = variables.map(({ type }) => program.types[type].size);
    variables.forEach(({ offset }, index) => add(base + offset, base + offset + sizes[index]));
    const declared = Math.max(
      base + (call && program.hasLinks ? LINKS.length : 0),
      ...variables.map(({ offset }, index) => base + offset + sizes[index]),
    );
    add(first, base);
    if (call && program.hasLinks) add(base, base + LINKS.length);
    add(declared, end);
    add(Math.max(declared, end - WORDS_SHOWN), end);
  }
  add(registers[HT], replay.start.heapBase);
  return shown;
}

/**
 * @param {Frames} frames
 * @param {Frame} frame
 */
function headingOf({ all }, { call }) {
  if (!call) return all.length > 1 ? "main program" : "";
  return call.folded ? `${counted(call.folded, "call")}, not recorded` : call.heading;
}

class StackPicture {
  /** @param {(address: number) => void} askWriter */
  constructor(askWriter) {
    /** @type {Set<number>} words that the user has unfolded or asked about */
    this.opened = new Set();
    /** @type {Frames | undefined} */
    this.frames = undefined;
    actOnRows(byId("words"), ({ dataset: { address, first, end } }) => {
      if (address !== undefined) return askWriter(Number(address));
      for (let by = 0; by < Math.min(2 * WORDS_SHOWN, Number(end) - Number(first)); by++) {
        this.opened.add(Number(first) + by).add(Number(end) - 1 - by);
      }
      if (this.frames) this.draw(this.frames, Number(first));
    });
  }

  /**
   * @param {Frames} frames
   * @param {number} [subject] the word to keep in view, if not the top
   */
  draw(frames, subject) {
    this.frames = frames;
    const { registers, replay } = frames;
    const named = registersByAddress(frames);
    const hadFocus = byId("words").contains(document.activeElement);
    const changed = new Set((replay.undo.at(-1) ?? []).slice(0, 64).map(({ address }) => address));
    const opened = [...this.opened].filter((address) => address < registers[ST] || address >= registers[HT]);
    const shown = new Set([...shownWords(frames, named), ...changed, ...opened, subject ?? 0]);
    const addresses = [...shown].sort((one, other) => one - other);
    /** @type {Map<number, HTMLElement>} */
    const rows = new Map();
    /** @type {[kind: string, source: number, target: number][]} */
    const links = [];
    /** @type {Frame | undefined} */
    let headed;
    const lines = addresses.flatMap((address, index) => {
      const frame = frames.around(address);
      const heading = frame && frame !== headed && headingOf(frames, frame);
      headed = frame;
      rows.set(address, wordRow(frames, address, named.get(address) ?? [], changed.has(address)));
      const link = frames.program.hasLinks && frame?.call && replay.word(address);
      if (
        frame &&
        typeof link === "number" &&
        [0, 1].includes(address - frame.base) &&
        (link !== address || link === 0)
      ) {
        links.push([address === frame.base ? "static" : "dynamic", address, link]);
      }
      const fold = foldRow(frames, (addresses[index - 1] ?? address) + 1, address);
      return [fold, heading && element("div", "frame-name", heading), rows.get(address)].filter(
        (line) => line instanceof Element,
      );
    });
    const rest =
      registers[HT] < replay.start.heapBase && foldRow(frames, Number(addresses.at(-1)) + 1, replay.start.heapBase);
    byId("words").style.setProperty("--address-width", `${String(addresses.at(-1)).length + 2}ch`);
    byId("words").replaceChildren(...lines, rest || "");
    drawLinks(links, rows);
    const row = rows.get(subject ?? registers[ST]);
    if (subject !== undefined) row?.classList.add("current");
    if (hadFocus) row?.focus({ preventScroll: true });
    reveal(byId("stack"), row);
  }
}

/**
 * @param {string} classes
 * @param {string[]} cells registers, address and value
 * @param {...(Node | string)} meaning
 */
function stackRow(classes, cells, ...meaning) {
  const spans = ["registers", "address", "value"].map((name, index) => element("span", name, cells[index]));
  return element("div", `word ${classes}`, ...spans, element("span", "meaning", ...meaning));
}

/**
 * @param {Frames} frames
 * @param {number} first
 * @param {number} end
 */
function foldRow({ registers, all }, first, end) {
  if (first >= end) return undefined;
  const isFree = first >= registers[ST] && end <= registers[HT];
  const inside = all.filter(({ base }) => first <= base && base < end);
  const calls = inside.reduce((sum, { call }) => sum + (call ? call.folded || 1 : 0), 0);
  const words = counted(end - first, isFree ? "free word" : "more word");
  const row = stackRow("gap", ["", "", "⋮"], calls ? `${words}, ${counted(calls, "frame")}` : words);
  if (!isFree) Object.assign(asButton(row).dataset, { first, end });
  return row;
}

/**
 * @param {Frames} frames
 * @param {number} address
 * @param {string[]} registerNames
 * @param {boolean} isChanged
 */
function wordRow(frames, address, registerNames, isChanged) {
  const {
    registers,
    replay,
    program: { hasLinks },
  } = frames;
  const frame = frames.around(address);
  const word = replay.word(address);
  const call = frame?.call;
  const offset = address - (frame?.base ?? 0);
  const isInStore = address >= 0 && address < replay.start.heapBase;
  const isFree = !isInStore || (address >= registers[ST] && address < registers[HT]);
  let { path, type, kind } = (frame && frames.part(frame, address)) ?? { path: "", type: "", kind: "number" };
  const classes = [isFree && "free", isChanged && "changed", call && address === frame?.first && "first"];
  if (call && hasLinks && LINKS[offset]) {
    const caller = call.outer?.folded ? undefined : (call.outer?.frame ?? 0);
    const proper = [undefined, caller, call.from + 1][offset];
    const isCorrupt = proper !== undefined && word !== undefined && word !== proper;
    classes.push("link", isCorrupt && "corrupt");
    path = LINKS[offset];
    kind = "number";
    type = isCorrupt
      ? `should be ${proper}`
      : offset === 0 && word === address && word !== 0
        ? "this frame itself"
        : "";
  } else if (call && hasLinks && offset < 0 && !path) {
    path = "argument";
    type = `${offset}[LB]`;
  }
  const cells = [
    registerNames.length ? `${registerNames.join(" ")} →` : "",
    String(address),
    isFree && !isChanged ? "" : frames.spell(address, kind),
  ];
  const row = asButton(stackRow(classes.filter(Boolean).join(" "), cells, path, " ", element("small", "", type)));
  row.dataset.address = String(address);
  return row;
}

/**
 * Each link leaves its word to the right and turns back to the first link word of the frame that it names.
 * @param {[kind: string, source: number, target: number][]} links
 * @param {Map<number, HTMLElement>} rows
 */
function drawLinks(links, rows) {
  const origin = byId("figure").getBoundingClientRect();
  /** @type {(address: number, part: string) => DOMRect} */
  const box = (address, part) => rows.get(address)?.querySelector(part)?.getBoundingClientRect() ?? origin;
  /** @type {(className: string, d: string) => Element} */
  const path = (className, d) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", "path");
    made.setAttribute("class", className);
    made.setAttribute("d", d);
    return made;
  };
  // Static links to one frame share a lane. Dynamic links form a chain, so two lanes keep them apart.
  /** @param {string} wanted */
  const targets = (wanted) => [...new Set(links.filter(([kind]) => kind === wanted).map(([, , target]) => target))];
  const shapes = links
    .filter(([, , target]) => rows.has(target))
    .flatMap(([kind, source, target]) => {
      const rank = targets(kind).indexOf(target);
      const [from, to] = [box(source, ".value"), box(target, ".value")];
      const [x, lane] = [from.right - origin.left, box(source, ".meaning").left - from.right];
      const [y1, y2] = [
        from.top + from.height / 2 - origin.top,
        to.top + to.height * (kind === "static" ? 0.22 : 0.78) - origin.top,
      ];
      const turn = x + (kind === "static" ? lane - 8 - 9 * (rank % 3) : 16 + 10 * (rank % 2));
      const bend = Math.sign(y2 - y1) * Math.min(6, Math.abs(y2 - y1) / 2);
      return [
        path(kind, `M${x} ${y1}H${turn - 6}q6 0 6 ${bend}V${y2 - bend}q0 ${bend} -6 ${bend}H${x + 6}`),
        path(`${kind} head`, `M${x + 1} ${y2}l6 -3v6z`),
      ];
    });
  byId("arrows").replaceChildren(...shapes);
}

/**
 * Those of the running routine, of the frames that the display names, and of the main program.
 * @param {Frames} frames
 */
function listVariables(frames) {
  const named = registersByAddress(frames);
  // With no links, the words at the start of the store point at the frames that are in reach.
  const pointers = frames.program.globals.filter(({ name }) => /^(BP|display \d)$/.test(name));
  /** @param {number} base */
  const isInReach = (base) =>
    frames.program.hasLinks
      ? named.get(base)?.some((name) => name.startsWith("L"))
      : base === frames.all[0].base || pointers.some(({ offset }) => frames.replay.word(offset) === base);
  const visible = frames.all.filter(({ call, base, variables }) => variables.length && (!call || isInReach(base)));
  const groups = visible.map(({ call, base, variables }) => {
    const rows = variables.map(({ name, offset, type }) =>
      element("div", "variable", element("b", "", name), ` = ${frames.value(base + offset, type)}`),
    );
    return element("div", "", element("div", "frame-name", call?.heading ?? "main program"), ...rows);
  });
  byId("variables").replaceChildren(...groups);
}
