// All that the page knows: the open program, the object file and the latest run.
//
// The views keep no facts of their own. They change the model, and redraw from it when it says that it has changed.
// Nothing is marked as stale, since a mark could be forgotten. A run holds the work and the object file that started
// it, and it is *current* for as long as those equal the page's.

import { Engine } from "../engine/engine";
import { Desk } from "./desk";
import { type Entry, type Library, newEntry } from "./library";
import { LiveRun, type ObjectFile, type Subject } from "./run";
import { type Work, hasSameContent, hasSameMachine, workOf } from "./work";

export type Notice = { text: string; offer?: { label: string; accept(): void } };

export class Model {
  object?: ObjectFile;
  run?: LiveRun;
  notice?: Notice;
  /** This grows each time that a program is opened. */
  openings = 0;
  /** A run has an engine to itself, so that a long request does not hold up the editor's. */
  readonly runEngine = new Engine();
  readonly editorEngine = new Engine();

  private readonly desk: Desk;
  private readonly listeners: (() => void)[] = [];
  private steppedRun?: LiveRun;
  /** The program that was open before this one. */
  private previous?: Entry;
  /** The programs that this tab has deleted, with the latest last. */
  private readonly deleted: Entry[] = [];
  /** The latest run of this program in which the user typed anything, if that has been replaced. */
  private answeredRun?: LiveRun;

  constructor(first: Work) {
    this.desk = new Desk(first, (text) => (this.notice = { text }));
  }

  /** Calls a view now, and after each change. */
  watch(listener: () => void): void {
    this.listeners.push(listener);
    listener();
  }

  private changed(): void {
    for (const listener of this.listeners) listener();
  }

  tell(notice: Notice | undefined): void {
    this.notice = notice;
    this.changed();
  }

  // The program.

  get library(): Library {
    return this.desk.library;
  }

  get entry(): Entry {
    return this.desk.entry;
  }

  get work(): Work {
    return this.desk.entry.work;
  }

  get isDraft(): boolean {
    return this.desk.isDraft;
  }

  edit(fields: Partial<Record<keyof Work, unknown>>): void {
    this.desk.edit(workOf({ ...this.work, ...fields }));
    this.previous = undefined;
    this.stopStaleRun();
    this.changed();
  }

  /** Opens a program of the library, or a draft. The run of the old program goes with it. */
  open(entry: Entry): void {
    this.previous = this.entry;
    this.desk.open(entry);
    this.openings++;
    this.run?.discard();
    this.run = undefined;
    this.answeredRun = undefined;
    this.tell(undefined);
  }

  /** Opens work from a file or a link. It is added to the library, unless the same is there already. */
  adopt(work: Work, link = ""): void {
    const twin = this.library.all().find((entry) => hasSameContent(entry.work, work));
    const entry = twin ?? this.library.withFreeName(newEntry(work, link));
    if (!twin) this.library.put(entry);
    this.open(entry);
  }

  /** Whether a deletion has brought this program up, and it has not been edited since. */
  get followsDeletion(): boolean {
    return this.previous !== undefined && this.previous === this.deleted.at(-1);
  }

  /** Goes back to the program that was open before, unless this one has been edited since. */
  reopenPrevious(): void {
    if (this.followsDeletion) return this.undoDeletion();
    if (this.previous) this.open(this.previous);
    this.previous = undefined;
  }

  deleteProgram(): void {
    this.deleted.push(this.entry);
    this.library.remove(this.entry.id);
    this.open(this.library.latest() ?? newEntry(workOf({})));
    this.tellOfDeletion();
  }

  private undoDeletion(): void {
    const entry = this.deleted.pop();
    if (!entry) return;
    if (!this.library.find(entry.id)) this.library.put(this.library.withFreeName(entry));
    this.open(entry);
    this.previous = undefined;
    this.tellOfDeletion();
  }

  private tellOfDeletion(): void {
    const entry = this.deleted.at(-1);
    const offer = { label: "Undo", accept: () => this.undoDeletion() };
    if (entry) this.tell({ text: `${entry.work.name} is deleted.`, offer });
  }

  /** Takes account of what another tab has stored. */
  reconcile(): void {
    this.desk.reconcile();
    this.changed();
  }

  // The object file and the run.

  setObject(object: ObjectFile): void {
    this.object = object;
    this.steppedRun = undefined;
    this.stopStaleRun();
    this.changed();
  }

  /** The latest run, unless what it was started from has changed since. */
  get currentRun(): LiveRun | undefined {
    if (!this.run) return undefined;
    const { kind, work, object } = this.run.subject;
    const isSameWork = kind === "object" ? hasSameMachine(work, this.work) : hasSameContent(work, this.work);
    return isSameWork && (!object || object === this.object) ? this.run : undefined;
  }

  /** What has been typed in the console for this very program and Input. */
  get typedInput(): string {
    return this.run && hasSameContent(this.run.subject.work, this.work) ? this.run.typed : "";
  }

  /** The latest answers that the user has typed, if they could still be added to the Input box. */
  get answersToKeep(): string {
    const run = this.run?.typed ? this.run : this.answeredRun;
    return run?.subject.work.input === this.work.input ? run.typed : "";
  }

  /** Replaces the run with one that has yet to start. There is none if it would need an object file that is not open. */
  newRun(kind: Subject["kind"]): LiveRun | undefined {
    const { work, object } = this;
    const subject: Subject | undefined = kind === "source" ? { kind, work } : object && { kind, work, object };
    if (!subject) return undefined;
    const typed = kind === "comparison" ? this.typedInput : "";
    if (this.run?.typed) this.answeredRun = this.run;
    this.run?.discard();
    this.run = new LiveRun(subject, typed, this.runEngine, () => this.changed());
    return this.run;
  }

  /** Whether the viewer is shown, in place of the editor. */
  get isStepping(): boolean {
    return this.steppedRun !== undefined && this.steppedRun === this.currentRun && !this.steppedRun.failure;
  }

  /** Shows the viewer for a run, or the editor for none. */
  stepThrough(run: LiveRun | undefined): void {
    this.steppedRun = run;
    this.changed();
  }

  private stopStaleRun(): void {
    // A run that is replaced while it stops has nothing to report.
    if (!this.currentRun) this.run?.stop().catch(() => {});
  }
}
