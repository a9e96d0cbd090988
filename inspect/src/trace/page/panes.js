// Small parts of the page: elements, rows that the keyboard can reach, and listings.

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {number} number */
const grouped = (number) => number.toLocaleString("en");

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

// Numbered lines, each of which can be a breakpoint.
class Listing {
  /** @param {HTMLElement} pane */
  constructor(pane) {
    this.pane = pane;
    /** @type {Map<number, HTMLElement>} */
    this.rows = new Map();
    /** @type {Set<number>} */
    this.breakpoints = new Set();
    actOnRows(pane, (row) => this.toggle(Number(row.dataset.number)));
  }

  /**
   * A breakpoint stays if its line is as it was.
   * @param {[number: number, text: string, label?: string | null][]} lines
   */
  fill(lines) {
    const [old, kept] = [this.rows, this.breakpoints];
    [this.rows, this.breakpoints] = [new Map(), new Set()];
    this.pane.replaceChildren();
    for (const [number, text, label] of lines) {
      if (label) this.pane.append(element("div", "label", `${label}:`));
      const row = this.pane.appendChild(asButton(element("div", "line", element("span", "number", String(number)), text)));
      row.dataset.number = String(number);
      row.setAttribute("aria-pressed", "false");
      this.rows.set(number, row);
      if (kept.has(number) && old.get(number)?.textContent === row.textContent) this.toggle(number);
    }
  }

  /** @param {number} number */
  toggle(number) {
    if (!this.breakpoints.delete(number)) this.breakpoints.add(number);
    this.rows.get(number)?.setAttribute("aria-pressed", String(this.breakpoints.has(number)));
  }

  /** @param {number | null | undefined} number */
  mark(number) {
    const row = this.rows.get(number ?? NaN);
    this.pane.querySelector(".current")?.classList.remove("current");
    row?.classList.add("current");
    reveal(this.pane, row);
  }
}
