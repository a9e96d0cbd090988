// The program that this tab has open, and how it is kept.
//
// Every edit is saved in the library at once. The tab also keeps its own copy, and remembers which version it last saw
// in the library. So it can tell, even after a reload, that another tab has changed the same program. Its own version
// then becomes a new program, and nothing that either tab shows is lost.

import { type Entry, Library, entryIn, newEntry } from "./library";
import { Shelf } from "./storage";
import { type Work, hasSameContent } from "./work";

const TAB_KEY = "tam-playground/tab";

type TabState = {
  entry: Entry;
  /** An example or a new program is a draft until it is edited, and is not in the library. */
  isDraft: boolean;
  /** The time of the version in the browser's storage, as this tab last saw it, or null if there was none. */
  storedTime: number | null;
};

export class Desk {
  readonly library = new Library();
  private readonly tab = new Shelf("sessionStorage");
  private state: TabState;

  /** `tell` gives the user a notice. `first` is opened if there is nothing else. */
  constructor(
    first: Work,
    private readonly tell: (notice: string) => void,
  ) {
    const remembered = this.rememberedState();
    this.state = remembered ?? this.stateOf(this.library.latest() ?? newEntry(first));
    this.reconcile();
  }

  get entry(): Entry {
    return this.state.entry;
  }

  get isDraft(): boolean {
    return this.state.isDraft;
  }

  /** Opens a program. If it is not in the library, it is a draft. */
  open(entry: Entry): void {
    this.state = this.stateOf(this.library.find(entry.id) ?? entry);
    this.remember();
  }

  /** Replaces the program's work, and saves it. */
  edit(work: Work): void {
    this.reconcile();
    const { entry, isDraft } = this.state;
    const needsName = isDraft || work.name !== entry.work.name;
    const edited = { ...entry, work };
    this.save(needsName ? this.library.withFreeName(edited) : edited);
  }

  /** Takes account of what other tabs have done to the program. */
  reconcile(): void {
    const { entry, isDraft, storedTime } = this.state;
    const stored = this.library.stored(entry.id);
    const isUntouched = (stored?.time ?? null) === storedTime;
    const isOwnVersionStored = entry.time === storedTime;
    if (isUntouched) {
      // The browser may have had no room for the latest version before a reload.
      if (isDraft || isOwnVersionStored) this.remember();
      else this.save(entry);
    } else if (stored && hasSameContent(stored.work, entry.work)) {
      this.open(stored);
    } else if (!stored && isOwnVersionStored) {
      this.open(entry);
      this.tell(`Another tab has deleted ${entry.work.name}. It will be kept again if you edit it here.`);
    } else {
      this.saveAsCopy(entry);
    }
  }

  private saveAsCopy({ id, work }: Entry): void {
    this.library.dropUnstored(id);
    const copy = this.library.withFreeName(newEntry(work));
    this.state.storedTime = null;
    this.save(copy);
    this.tell(`Another tab has changed ${work.name}, so the version in this tab is kept as ${copy.work.name}.`);
  }

  private save(changed: Entry): void {
    // Two versions never have one time, since the time tells them apart.
    const entry = { ...changed, time: Math.max(Date.now(), changed.time + 1) };
    const storedTime = this.library.put(entry) ? entry.time : this.state.storedTime;
    this.state = { entry, isDraft: false, storedTime };
    this.remember();
  }

  private stateOf(entry: Entry): TabState {
    const storedTime = this.library.stored(entry.id)?.time ?? null;
    return { entry, isDraft: !this.library.find(entry.id), storedTime };
  }

  private remember(): void {
    if (!this.tab.write(TAB_KEY, this.state)) this.tab.write(TAB_KEY, { id: this.entry.id });
  }

  private rememberedState(): TabState | undefined {
    const fields = (this.tab.read(TAB_KEY) ?? {}) as Record<string, unknown>;
    const entry = entryIn(fields.entry);
    if (entry) {
      const storedTime = typeof fields.storedTime === "number" ? fields.storedTime : null;
      return { entry, isDraft: fields.isDraft === true, storedTime };
    }
    // There was no room for a copy, so the tab remembers only which program it was.
    const stored = this.library.find(String(fields.id));
    return stored && this.stateOf(stored);
  }
}
