// CodeMirror, with the colours and the errors that the engine gives.

import { defaultKeymap, history, historyKeymap, insertNewlineKeepIndent, isolateHistory } from "@codemirror/commands";
import { bracketMatching } from "@codemirror/language";
import { lintGutter, setDiagnostics } from "@codemirror/lint";
import { StateEffect, StateField } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView, keymap, lineNumbers } from "@codemirror/view";

import type { Analysis, Range } from "./protocol";

const recolour = StateEffect.define<DecorationSet>();
const colours = StateField.define<DecorationSet>({
  create: () => Decoration.none,
  update: (old, { effects, changes }) => effects.find((effect) => effect.is(recolour))?.value ?? old.map(changes),
  provide: (field) => EditorView.decorations.from(field),
});

export class Editor {
  private readonly view: EditorView;

  constructor(parent: HTMLElement, listeners: { edited(): void; moved(line: number): void }) {
    const extensions = [
      lineNumbers(),
      lintGutter(),
      history(),
      bracketMatching(),
      colours,
      EditorView.lineWrapping,
      // The page has Ctrl-Enter, and dropped files.
      keymap.of([{ key: "Enter", run: insertNewlineKeepIndent }, { key: "Mod-Enter", run: () => true }, ...defaultKeymap, ...historyKeymap]),
      EditorView.domEventHandlers({ drop: (event) => Boolean(event.dataTransfer?.files.length) }),
      EditorView.contentAttributes.of({ "aria-label": "Source" }),
      EditorView.updateListener.of(({ docChanged, selectionSet }) => {
        if (docChanged) listeners.edited();
        if (selectionSet) listeners.moved(this.line);
      }),
    ];
    this.view = new EditorView({ parent, extensions });
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  /** Undo brings the old text back. */
  set text(insert: string) {
    const changes = { from: 0, to: this.view.state.doc.length, insert };
    this.view.dispatch({ changes, selection: { anchor: 0 }, scrollIntoView: true, annotations: isolateHistory.of("full") });
  }

  get line(): number {
    return this.view.state.doc.lineAt(this.view.state.selection.main.head).number;
  }

  private within(range: Range): Range {
    return range.map((end) => Math.min(end, this.view.state.doc.length)) as Range;
  }

  select(range: Range): void {
    const [head, anchor] = this.within(range);
    this.view.dispatch({ selection: { anchor, head }, scrollIntoView: true });
  }

  show({ tokens, diagnostics }: Analysis): void {
    const marks = tokens.map((token) => ({ ...token, range: this.within(token.range) })).filter(({ range }) => range[0] < range[1]);
    const problems = diagnostics.map(({ range, severity, message, hint }) => {
      const [from, to] = this.within(range);
      return { from, to, severity, message: hint ? `${message}\n${hint}` : message };
    });
    const decorations = Decoration.set(marks.map((mark) => Decoration.mark({ class: mark.class }).range(...mark.range)));
    this.view.dispatch(setDiagnostics(this.view.state, problems), { effects: recolour.of(decorations) });
  }
}
