// The browser's storage, which may be full, or forbidden altogether.

export class Shelf {
  /** `local` outlasts the tab and is shared by all tabs. `session` is one tab's, and outlasts a reload. */
  constructor(private readonly kind: "localStorage" | "sessionStorage") {}

  /** Even to name the storage throws where it is forbidden. */
  private attempt<T>(action: (storage: Storage) => T): T | undefined {
    try {
      return action(window[this.kind]);
    } catch {
      return undefined;
    }
  }

  keys(): string[] {
    return this.attempt((storage) => Object.keys(storage)) ?? [];
  }

  read(key: string): unknown {
    return this.attempt((storage) => JSON.parse(storage.getItem(key) ?? "null"));
  }

  /** Says whether the value has been stored. */
  write(key: string, value: unknown): boolean {
    const store = (storage: Storage): boolean => {
      storage.setItem(key, JSON.stringify(value));
      return true;
    };
    return this.attempt(store) ?? false;
  }

  remove(key: string): void {
    this.attempt((storage) => storage.removeItem(key));
  }
}
