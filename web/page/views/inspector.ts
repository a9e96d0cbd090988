// Around the source: its errors, its code, its syntax tree and its names. A click on any of them marks its place.

import type { Analysis, Name, Range, Tree } from "../engine/protocol";

/** The tree opens to this depth, and with this many nodes. The others are made when they are opened. */
const LEVELS_OPEN = 6;
const MAX_OPEN_NODES = 300;
const MAX_NAMES = 2000;

type PointAt = (range: Range) => void;

export function showTab(id: string): void {
  for (const tab of document.querySelectorAll("[role=tab]")) {
    const panel = tab.getAttribute("aria-controls") ?? "";
    tab.setAttribute("aria-selected", String(panel === id));
    byId(panel).hidden = panel !== id;
  }
}

export function attachTabs(): void {
  for (const tab of document.querySelectorAll("[role=tab]")) {
    tab.addEventListener("click", () => showTab(tab.getAttribute("aria-controls") ?? ""));
  }
}

/** An instruction that has a line can be chosen. Its row then says its address and its line. */
export function listCode(pane: HTMLElement, code: Instruction[]): void {
  const rows = code.flatMap(({ address, text, label, line }) => {
    const row = element("div", "line", element("span", "number", String(address)), text);
    if (line !== null) Object.assign(asButton(row).dataset, { address, line });
    return label ? [element("div", "label", `${label}:`), row] : [row];
  });
  pane.replaceChildren(...rows);
}

function branch(node: Tree, depth: number, pointAt: PointAt, budget: { left: number }): HTMLElement {
  const isLeaf = node.children.length === 0;
  const label = element("button", "node", element("span", "kind", node.kind), " ", element("b", "", node.text));
  label.addEventListener("click", () => pointAt(node.range));
  if (isLeaf) return label;
  // A click on the label marks the node, and one on the triangle beside it opens or closes it.
  const details = element("details", "", element("summary", "", label)) as HTMLDetailsElement;
  const grow = (): void => {
    if (details.children.length > 1) return;
    for (const child of node.children) details.append(branch(child, depth + 1, pointAt, budget));
  };
  details.addEventListener("toggle", grow);
  details.open = depth < LEVELS_OPEN && budget.left-- > 0;
  if (details.open) grow();
  return details;
}

function nameRow({ name, keyword, type, level, words, address, range }: Name, pointAt: PointAt): HTMLElement {
  const button = element("button", "node", element("span", "kind", keyword), " ", element("b", "", name));
  button.style.marginLeft = `${level}em`;
  const cells = [button, type, address, String(words ?? "")].map((cell) => element("td", "", cell));
  const row = element("tr", "", ...cells);
  row.addEventListener("click", () => pointAt(range));
  return row;
}

export class Inspector {
  private codeRanges: Range[] = [];

  constructor(private readonly pointAt: PointAt) {
    actOnRows(byId("our-code"), ({ dataset }) => pointAt(this.codeRanges[Number(dataset.address)]));
  }

  show(analysis: Analysis, isTriangle: boolean): void {
    const { code, codeRanges = [], tree, names = [], diagnostics } = analysis;
    const hasErrors = diagnostics.some(({ severity }) => severity === "error");
    const absent = (what: string, needsTriangle: boolean): HTMLElement => {
      if (needsTriangle && !isTriangle) return element("p", "absent", `Only Triangle has ${what}.`);
      return element("p", "absent", hasErrors ? "Mend the errors to see this." : `There are no ${what} to show.`);
    };
    this.showProblems(analysis);

    this.codeRanges = codeRanges;
    if (code) listCode(byId("our-code"), code);
    else byId("our-code").replaceChildren(absent("instructions", false));

    const root = tree && branch(tree, 0, this.pointAt, { left: MAX_OPEN_NODES });
    byId("tree").replaceChildren(root ?? absent("syntax trees", true));

    const head = element("tr", "", ...["name", "type", "address", "words"].map((title) => element("th", "", title)));
    const rows = names.slice(0, MAX_NAMES).map((name) => nameRow(name, this.pointAt));
    byId("names").replaceChildren(rows.length ? element("table", "", head, ...rows) : absent("names", true));
  }

  /** Marks the instructions of a line. */
  markLine(line: number): void {
    const pane = byId("our-code");
    pane.querySelectorAll(".current").forEach((row) => row.classList.remove("current"));
    const rows = [...pane.querySelectorAll(`[data-line="${line}"]`)];
    rows.forEach((row) => row.classList.add("current"));
    // A row that has just been clicked must not move away.
    if (!pane.matches(":hover, :focus-within")) reveal(pane, rows[0]);
  }

  private showProblems({ diagnostics }: Analysis): void {
    const rows = diagnostics.map(({ severity, message, hint, range }) => {
      const advice = element("span", "hint", hint?.replace(/\n +/g, "\n") ?? "");
      const row = element("button", severity, `${severity}: ${message}`, advice);
      row.addEventListener("click", () => this.pointAt(range));
      return row;
    });
    byId("problems").replaceChildren(...rows);
  }
}
