// CodeMirror, with the colours and the errors that the engine gives.

import {
  defaultKeymap,
  history,
  historyKeymap,
  insertNewlineKeepIndent,
  redoDepth,
  undoDepth,
} from "@codemirror/commands";
import { bracketMatching } from "@codemirror/language";
import { lintGutter, setDiagnostics } from "@codemirror/lint";
import { EditorState, type Extension, StateEffect, StateField } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView, keymap, lineNumbers } from "@codemirror/view";

import type { Analysis, Range } from "../engine/protocol";

const recolour = StateEffect.define<DecorationSet>();
const colours = StateField.define<DecorationSet>({
  create: () => Decoration.none,
  update: (old, { effects, changes }) => effects.find((effect) => effect.is(recolour))?.value ?? old.map(changes),
  provide: (field) => EditorView.decorations.from(field),
});

/** The place that the user has asked to see. A selection would not do, since it shows only while it has the focus. */
const point = StateEffect.define<DecorationSet>();
const pointed = StateField.define<DecorationSet>({
  create: () => Decoration.none,
  update: (old, { effects, docChanged, selection }) =>
    effects.find((effect) => effect.is(point))?.value ?? (docChanged || selection ? Decoration.none : old),
  provide: (field) => EditorView.decorations.from(field),
});

export class Editor {
  private readonly view: EditorView;
  private readonly extensions: Extension;
  /** The states of the programs that have been open, by id, so that each keeps its own history. */
  private readonly states = new Map<string, EditorState>();

  constructor(parent: HTMLElement, listeners: { edited(text: string): void; moved(line: number): void }) {
    this.extensions = [
      lineNumbers(),
      lintGutter(),
      history(),
      bracketMatching(),
      colours,
      pointed,
      EditorView.lineWrapping,
      // Ctrl-Enter and dropped files are left to the page.
      keymap.of([
        { key: "Enter", run: insertNewlineKeepIndent },
        { key: "Mod-Enter", run: () => true },
        ...defaultKeymap,
        ...historyKeymap,
      ]),
      EditorView.domEventHandlers({ drop: (event) => Boolean(event.dataTransfer?.files.length) }),
      EditorView.contentAttributes.of({ "aria-label": "Source" }),
      EditorView.updateListener.of(({ docChanged, selectionSet, state }) => {
        if (docChanged) listeners.edited(state.doc.toString());
        if (selectionSet) listeners.moved(this.line);
      }),
    ];
    this.view = new EditorView({ parent, extensions: this.extensions });
  }

  /** Puts away the program with the id `leaving`, and shows another. */
  switchTo(id: string, text: string, leaving: string): void {
    this.states.set(leaving, this.view.state);
    const kept = this.states.get(id);
    const isKeptRight = kept?.doc.toString() === text;
    this.view.setState(isKeptRight ? kept : EditorState.create({ doc: text, extensions: this.extensions }));
    this.view.dispatch({ scrollIntoView: true });
  }

  /** Whether there is anything to undo or to redo. */
  get hasHistory(): boolean {
    return undoDepth(this.view.state) + redoDepth(this.view.state) > 0;
  }

  get line(): number {
    return this.view.state.doc.lineAt(this.view.state.selection.main.head).number;
  }

  focus(): void {
    this.view.focus();
  }

  private within(range: Range): Range {
    return range.map((end) => Math.min(end, this.view.state.doc.length)) as Range;
  }

  /** Marks a place, and brings it into view. */
  pointAt(range: Range): void {
    const [from, to] = this.within(range);
    const marks = [Decoration.line({ class: "pointed-line" }).range(this.view.state.doc.lineAt(from).from)];
    if (from < to) marks.push(Decoration.mark({ class: "pointed" }).range(from, to));
    const effects = [point.of(Decoration.set(marks, true)), EditorView.scrollIntoView(from, { yMargin: 40 })];
    this.view.dispatch({ selection: { anchor: from }, effects });
  }

  /** Marks the word at a line and column, which count from 1, or else the whole line. */
  pointAtLine(number: number, column?: number): void {
    const { state } = this.view;
    const line = state.doc.line(Math.max(1, Math.min(number, state.doc.lines)));
    if (column === undefined) return this.pointAt([line.from, line.to]);
    // A column counts characters, and the editor counts UTF-16 units.
    const from = line.from + [...line.text].slice(0, column - 1).join("").length;
    const word = state.wordAt(from);
    this.pointAt([from, word?.from === from ? word.to : Math.min(from + 1, line.to)]);
  }

  show({ tokens, diagnostics }: Analysis): void {
    const marks = tokens.flatMap((token) => {
      const [from, to] = this.within(token.range);
      return from < to ? Decoration.mark({ class: token.class }).range(from, to) : [];
    });
    const problems = diagnostics.map(({ range, severity, message, hint }) => {
      const [from, to] = this.within(range);
      return { from, to, severity, message: hint ? `${message}\n${hint}` : message };
    });
    this.view.dispatch(setDiagnostics(this.view.state, problems), { effects: recolour.of(Decoration.set(marks)) });
  }
}
