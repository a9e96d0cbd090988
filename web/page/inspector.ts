// Beside the source: its code, its syntax tree and its names.

import type { Analysis, Name, Range, Tree } from "./protocol";

/** Deeper nodes are made when they are opened. */
const LEVELS_OPEN = 6;
const MOST_OPEN = 300;
const MOST_NAMES = 2000;

type Select = (range: Range) => void;

export function listCode(pane: HTMLElement, code: Instruction[]): void {
  const rows = code.flatMap(({ address, text, label, line }) => {
    const row = element("div", "line", element("span", "number", String(address)), text);
    row.dataset.line = String(line);
    return label ? [element("div", "label", `${label}:`), row] : [row];
  });
  pane.replaceChildren(...rows);
}

export function markLine(line: number): void {
  const pane = byId("our-code");
  pane.querySelectorAll(".current").forEach((row) => row.classList.remove("current"));
  const rows = pane.querySelectorAll(`[data-line="${line}"]`);
  rows.forEach((row) => row.classList.add("current"));
  reveal(pane, rows[0]);
}

function branch(node: Tree, depth: number, select: Select, budget: { left: number }): HTMLElement {
  const isLeaf = node.children.length === 0;
  const label = element(isLeaf ? "button" : "summary", "node", element("span", "kind", node.kind), " ", element("b", "", node.text));
  label.addEventListener("click", () => select(node.range));
  if (isLeaf) return label;
  const details = element("details", "", label) as HTMLDetailsElement;
  const grow = (): void => {
    if (details.children.length === 1) node.children.forEach((child) => details.append(branch(child, depth + 1, select, budget)));
  };
  details.addEventListener("toggle", grow);
  details.open = depth < LEVELS_OPEN && budget.left-- > 0;
  if (details.open) grow();
  return details;
}

function nameRow({ name, keyword, type, level, words, address, range }: Name, select: Select): HTMLElement {
  const button = element("button", "node", element("span", "kind", keyword), " ", element("b", "", name));
  button.style.marginLeft = `${level}em`;
  button.addEventListener("click", () => select(range));
  return element("tr", "", ...[button, type, address, String(words ?? "")].map((cell) => element("td", "", cell)));
}

export function inspect({ code, tree, names, diagnostics }: Analysis, isTriangle: boolean, select: Select): void {
  const isWrong = diagnostics.some(({ severity }) => severity === "error");
  const absent = (what: string): HTMLElement => {
    const reason = !isTriangle && what !== "code" ? `Only Triangle has ${what}.` : isWrong ? "Mend the errors to see this." : `There are no ${what} to show.`;
    return element("p", "absent", reason);
  };
  if (code) listCode(byId("our-code"), code);
  else byId("our-code").replaceChildren(absent("code"));
  byId("tree").replaceChildren(tree ? branch(tree, 0, select, { left: MOST_OPEN }) : absent("syntax trees"));
  const head = element("tr", "", ...["name", "type", "address", "words"].map((title) => element("th", "", title)));
  const rows = names?.slice(0, MOST_NAMES).map((name) => nameRow(name, select)) ?? [];
  byId("names").replaceChildren(rows.length ? element("table", "", head, ...rows) : absent("names"));
}
