// Lights the rows that share a TAM instruction with the row that is pointed at.

// This makes the file a module, so that its names are its own.
export {};

/** @typedef {{ scroller: HTMLElement, status: HTMLElement, rows: HTMLElement[] }} Pane */

/**
 * @param {ParentNode} parent
 * @param {string} selector
 */
const all = (parent, selector) => /** @type {HTMLElement[]} */ ([...parent.querySelectorAll(selector)]);

/** @type {Pane[]} */
const panes = all(document, "section").map((section) => ({
  scroller: all(section, ".scroller")[0],
  status: all(section, "h2 small")[0],
  rows: all(section, ".row"),
}));

/** The line of source that each TAM instruction was made from, by address. */
const sourceLines = all(document, "#code .row").map((row) => row.dataset.source);

/** The addresses of the instructions that each line of source has. @type {Map<string, number[]>} */
const addressesOfLine = new Map();
sourceLines.forEach((line, address) => {
  if (line === undefined) return;
  if (!addressesOfLine.has(line)) addressesOfLine.set(line, []);
  addressesOfLine.get(line)?.push(address);
});

/** The row whose counterparts are lit. @type {HTMLElement | null} */
let chosen = null;
/** Whether that row stays chosen when the pointer moves on. */
let isHeld = false;

/**
 * The addresses of the TAM instructions that a row belongs to.
 * @param {HTMLElement} row
 */
function addressesOf(row) {
  const { line, from, to } = row.dataset;
  if (line !== undefined) return addressesOfLine.get(line) ?? [];
  return Array.from({ length: Number(to) - Number(from) + 1 }, (_, index) => Number(from) + index);
}

/**
 * Scrolls a pane to the first of some rows, unless one of them is in view.
 * @param {Pane} pane
 * @param {HTMLElement[]} rows
 */
function reveal({ scroller }, rows) {
  const top = scroller.scrollTop;
  const bottom = top + scroller.clientHeight;
  const isInView = rows.some((row) => row.offsetTop >= top && row.offsetTop + 16 <= bottom);
  if (rows.length > 0 && !isInView) scroller.scrollTop = rows[0].offsetTop - scroller.clientHeight / 4;
}

/**
 * Lights a row and its counterparts, or with `null` nothing.
 * @param {HTMLElement | null} row
 * @param {boolean} holds
 */
function choose(row, holds) {
  chosen?.classList.remove("held");
  chosen = row;
  isHeld = holds;
  row?.classList.toggle("held", holds);
  const addresses = new Set(row ? addressesOf(row) : []);
  for (const pane of panes) {
    const lit = pane.rows.filter((each) => addressesOf(each).some((address) => addresses.has(address)));
    for (const each of all(pane.scroller, ".lit")) each.classList.remove("lit");
    for (const each of lit) each.classList.add("lit");
    const isMachineCode = pane.scroller.closest("#source, #code") === null;
    const places = lit.length === 1 ? "1 place" : `${lit.length} places`;
    pane.status.textContent = row && isMachineCode ? (lit.length > 0 ? places : "no code for this") : "";
    // The pane under the pointer must stay still, or another row would come under it.
    if (row && !pane.scroller.contains(row)) reveal(pane, lit);
  }
}

/** @param {Event} event */
const rowOf = (event) => /** @type {HTMLElement | null} */ (/** @type {Element} */ (event.target).closest(".row"));

for (const pane of panes) {
  pane.scroller.addEventListener("mousemove", (event) => {
    const row = rowOf(event);
    if (!isHeld && row !== chosen) choose(row, false);
  });
  pane.scroller.addEventListener("click", (event) => {
    const row = rowOf(event);
    choose(row, row !== null && !(isHeld && row === chosen));
  });
  pane.scroller.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step === undefined) return;
    event.preventDefault();
    const here = chosen ? pane.rows.indexOf(chosen) : -1;
    const firstLit = pane.rows.find((row) => row.classList.contains("lit"));
    const next = here < 0 ? (firstLit ?? pane.rows[0]) : pane.rows[here + step];
    if (next === undefined) return;
    choose(next, true);
    reveal(pane, [next]);
  });
}

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") choose(null, false);
});
