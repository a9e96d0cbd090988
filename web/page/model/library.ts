// The user's programs. Each has a key of its own in the browser's storage, so that saving one touches no other.

import { Shelf } from "./storage";
import { type Work, hasSameContent, splitName, workIn } from "./work";

export type Entry = Readonly<{
  id: string;
  work: Work;
  /** The link that the program came from, or "". */
  link: string;
  /** When it was last changed, in milliseconds. */
  time: number;
}>;

const PREFIX = "tam-playground/program/";
/** Where the first release kept the one program, and the list of those that it had replaced. */
const FIRST_RELEASE_KEYS = ["tam-playground-earlier", "tam-playground"];

export function newEntry(work: Work, link = ""): Entry {
  const id = crypto.getRandomValues(new Uint32Array(2)).join("-");
  return { id, work, link, time: Date.now() };
}

export function entryIn(value: unknown): Entry | undefined {
  const { id, work: fields, link, time } = (value ?? {}) as Record<string, unknown>;
  const work = workIn(fields);
  if (typeof id !== "string" || !work) return undefined;
  return { id, work, link: typeof link === "string" ? link : "", time: typeof time === "number" ? time : 0 };
}

export class Library {
  private readonly shelf = new Shelf("localStorage");
  /** The versions that the browser has refused. They stay in the list for as long as the page is open. */
  private readonly unstored = new Map<string, Entry>();

  constructor() {
    this.adoptFirstRelease();
  }

  /** Every program, by name. */
  all(): Entry[] {
    const storedIds = this.shelf.keys().flatMap((key) => (key.startsWith(PREFIX) ? key.slice(PREFIX.length) : []));
    const ids = new Set([...storedIds, ...this.unstored.keys()]);
    const entries = [...ids].flatMap((id) => this.find(id) ?? []);
    return entries.sort((one, other) => one.work.name.localeCompare(other.work.name, "en", { numeric: true }));
  }

  /** The program that was changed last, of those that pass a test. */
  latest(isWanted: (entry: Entry) => boolean = () => true): Entry | undefined {
    return this.all()
      .filter(isWanted)
      .sort((one, other) => other.time - one.time)[0];
  }

  find(id: string): Entry | undefined {
    return this.unstored.get(id) ?? this.stored(id);
  }

  /** The version that the browser holds, which another tab may have written. */
  stored(id: string): Entry | undefined {
    return entryIn(this.shelf.read(PREFIX + id));
  }

  /** The programs that a reload would lose, in whole or in part. */
  atRisk(): Entry[] {
    return [...this.unstored.values()];
  }

  /** Adds or replaces a program, and says whether the browser has stored it. */
  put(entry: Entry): boolean {
    const isStored = this.shelf.write(PREFIX + entry.id, entry);
    if (isStored) this.unstored.delete(entry.id);
    else this.unstored.set(entry.id, entry);
    return isStored;
  }

  remove(id: string): void {
    this.shelf.remove(PREFIX + id);
    this.unstored.delete(id);
    // There may now be room for others.
    for (const entry of this.atRisk()) this.put(entry);
  }

  /** Forgets a version that was never stored, and leaves what the browser holds. */
  dropUnstored(id: string): void {
    this.unstored.delete(id);
  }

  /** The entry, with a number added to its name if another program has that name. */
  withFreeName(entry: Entry): Entry {
    const others = this.all().filter(({ id }) => id !== entry.id);
    const taken = new Set(others.map(({ work }) => work.name));
    const [stem, extension] = splitName(entry.work.name);
    let name = entry.work.name;
    for (let number = 2; taken.has(name); number++) name = `${stem.replace(/ \d+$/, "")} ${number}${extension}`;
    return { ...entry, work: { ...entry.work, name } };
  }

  /** Moves what the first release stored into the list. An old key goes only when all that it held is stored anew. */
  private adoptFirstRelease(): void {
    // The times are made to rise, so that the program that was open is opened again.
    let time = Date.now();
    for (const key of FIRST_RELEASE_KEYS) {
      const works = [this.shelf.read(key)].flat().flatMap((value) => workIn(value) ?? []);
      let isAllStored = true;
      for (const work of works.reverse()) {
        const twin = this.all().find((entry) => hasSameContent(entry.work, work));
        const entry = twin ?? this.withFreeName(newEntry(work));
        if (!this.put({ ...entry, time: time++ })) isAllStored = false;
      }
      if (works.length > 0 && isAllStored) this.shelf.remove(key);
    }
  }
}
