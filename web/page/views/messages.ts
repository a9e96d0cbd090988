// The engine's messages, with each place in the source made into a button that marks it.

import type { Editor } from "./editor";

/** The source that a message is about, if the editor still holds it. */
export type Source = {
  editor: Editor;
  name: string;
  /** Whether "called from line 3" counts in this source. In a message about an object file it may not. */
  hasCalls: boolean;
};

function placeButton(label: string, editor: Editor, line: string, column?: string): HTMLElement {
  const button = element("button", "place", label);
  button.addEventListener("click", (event) => {
    event.stopPropagation();
    editor.pointAtLine(Number(line), column ? Number(column) : undefined);
  });
  return button;
}

/** A line of a message may start with `name:line:column`, or end with the line of a call. */
function withPlaces(prose: string, { editor, name, hasCalls }: Source): (Node | string)[] {
  const place = prose.startsWith(name) && prose.slice(name.length).match(/^:(\d+):(\d+)(.*)/);
  if (place) {
    const [, line, column, rest] = place;
    return [placeButton(`${name}:${line}:${column}`, editor, line, column), rest];
  }
  const call = hasCalls && prose.match(/^(.*, called from )(line (\d+))$/);
  if (call) {
    const [, before, label, line] = call;
    return [before, placeButton(label, editor, line)];
  }
  return [prose];
}

export function messageElement(message: string, className: string, source?: Source): HTMLElement {
  const lines = messageLines(message.trimEnd(), (prose) => (source ? withPlaces(prose, source) : [prose]));
  const block = element("div", `message ${className}`, ...lines);
  // A click anywhere else in the message marks its first place, unless the user is selecting text.
  block.addEventListener("click", () => {
    if (getSelection()?.isCollapsed !== false) block.querySelector<HTMLElement>(".place")?.click();
  });
  return block;
}
