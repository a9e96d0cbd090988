// Small parts of the page: elements, rows that the keyboard can reach, and listings.

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {number} number */
const grouped = (number) => number.toLocaleString("en");
/** @type {(count: number, noun: string) => string} */
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

/** A line of a message that is part of a listing, or of an excerpt with its carets. */
const ALIGNED_LINE = /^ +(?:[ \d]*\| |>? *\d+ {2}|the object {2})/;

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * @param {string} id
 * @param {string} text
 */
function showText(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

/**
 * The elements for one of `tam`'s messages. Its prose wraps, but lines that are aligned in columns scroll together.
 * @param {string} message
 * @param {(prose: string) => (Node | string)[]} decorate
 */
function messageLines(message, decorate = (prose) => [prose]) {
  /** @type {HTMLElement[]} */
  const blocks = [];
  for (const line of message.split("\n")) {
    const previous = blocks.at(-1);
    if (!ALIGNED_LINE.test(line)) blocks.push(element("p", "prose", ...decorate(line), "\n"));
    else if (previous?.tagName === "PRE") previous.append(`${line}\n`);
    else blocks.push(element("pre", "aligned", `${line}\n`));
  }
  return blocks;
}

/**
 * @param {HTMLElement} pane
 * @param {Element | null | undefined} row
 */
function reveal(pane, row) {
  if (!row) return;
  const [inner, outer] = [row, pane].map((each) => each.getBoundingClientRect());
  const margin = Math.min(44, outer.height / 4);
  if (inner.top < outer.top + margin) pane.scrollTop -= outer.top + margin - inner.top;
  else if (inner.bottom > outer.bottom - margin) pane.scrollTop += inner.bottom - outer.bottom + margin;
}

/**
 * A pane is one stop for Tab. In it the arrows choose a row, and Enter or Space does what a click does.
 * @param {HTMLElement} pane
 * @param {(row: HTMLElement) => void} act
 */
function actOnRows(pane, act) {
  const rows = () => [.../** @type {NodeListOf<HTMLElement>} */ (pane.querySelectorAll("[role=button]"))];
  pane.tabIndex = 0;
  pane.addEventListener("click", ({ target }) => {
    const row = rows().find((each) => each.contains(/** @type {Node} */ (target)));
    // After a click the arrows still step.
    if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
    if (row) act(row);
  });
  pane.addEventListener("keydown", (event) => {
    const all = rows();
    const now = all.indexOf(/** @type {HTMLElement} */ (event.target));
    const move = { ArrowUp: -1, ArrowDown: 1, Enter: 0, " ": 0 }[event.key];
    if (move === undefined || event.shiftKey) return;
    event.preventDefault();
    event.stopPropagation();
    if (now < 0) (all.find((row) => row.classList.contains("current")) ?? all[0])?.focus();
    else if (move) all[now + move]?.focus();
    else act(all[now]);
  });
}

/** @param {HTMLElement} row */
function asButton(row) {
  row.setAttribute("role", "button");
  row.tabIndex = -1;
  return row;
}

/** @typedef {[number: number, text: string, label?: string | null]} Line */

// Numbered lines, each of which can be a breakpoint.
class Listing {
  /**
   * @param {HTMLElement} pane
   * @param {(number: number) => void} [chosen] hears of each line that the user chooses
   */
  constructor(pane, chosen) {
    this.pane = pane;
    /** @type {Line[]} */
    this.lines = [];
    /** @type {Map<number, HTMLElement>} */
    this.rows = new Map();
    /** @type {Set<number>} */
    this.breakpoints = new Set();
    actOnRows(pane, (row) => {
      this.toggle(Number(row.dataset.number));
      chosen?.(Number(row.dataset.number));
    });
  }

  /**
   * Replaces the lines. Each breakpoint follows its line, if that can be found.
   * @param {Line[]} lines
   */
  fill(lines) {
    const moved = this.lines
      .filter(([number]) => this.breakpoints.has(number))
      .map((line) => this.successor(line, lines));
    this.lines = lines;
    this.rows = new Map();
    this.breakpoints = new Set();
    this.pane.replaceChildren();
    for (const [number, text, label] of lines) {
      if (label) this.pane.append(element("div", "label", `${label}:`));
      const row = asButton(element("div", "line", element("span", "number", String(number)), text));
      row.dataset.number = String(number);
      row.setAttribute("aria-pressed", "false");
      this.pane.append(row);
      this.rows.set(number, row);
      if (moved.includes(number)) this.toggle(number);
    }
  }

  /**
   * The number that a line has after an edit: that of the nearest line with its text, or its own if no line has come
   * or gone.
   * @param {Line} line
   * @param {Line[]} edited
   */
  successor([number, text], edited) {
    const alike = edited.filter((each) => each[1] === text).map(([other]) => other);
    const [nearest] = alike.sort((one, other) => Math.abs(one - number) - Math.abs(other - number));
    return nearest ?? (edited.length === this.lines.length ? number : undefined);
  }

  /** @param {number} number */
  toggle(number) {
    if (!this.breakpoints.delete(number)) this.breakpoints.add(number);
    this.rows.get(number)?.setAttribute("aria-pressed", String(this.breakpoints.has(number)));
  }

  /**
   * @param {number | null | undefined} number
   * @param {"current" | "pointed"} role the line that runs next, or one that the user has asked about
   */
  mark(number, role) {
    const row = this.rows.get(number ?? NaN);
    this.pane.querySelector(`.${role}`)?.classList.remove(role);
    row?.classList.add(role);
    reveal(this.pane, row);
  }
}
