// What the page asks of `rust/lib.rs`, and what it answers. `Program`, `Stretch` and `Goal` are the viewer's.

export type Range = [from: number, to: number];
export type Text = {
  name: string;
  text: string;
  format: string;
  word: number;
  protocol: string;
  language: string;
  languageName: string;
};
/** The object file, whose bytes go with the request. With no format, that is guessed. */
export type ObjectHeader = { objectName: string; objectFormat: string; word: number };
export type Input = { input: string; isLast: boolean };

export type Problem = { range: Range; severity: "error" | "warning"; message: string; hint: string | null };
export type Tree = { kind: string; text: string; range: Range; children: Tree[] };
export type Name = {
  name: string;
  keyword: string;
  type: string;
  level: number;
  words: number | null;
  address: string;
  range: Range;
};
export type Analysis = {
  diagnostics: Problem[];
  tokens: { range: Range; class: string }[];
  tree?: Tree | null;
  names?: Name[];
  code?: Instruction[];
  /** The source of each instruction, by address. */
  codeRanges?: Range[];
  flaws?: string[];
  /** If the text has errors, a language in which it would have none. */
  rightFormat?: string | null;
};

export type Sorted =
  { kind: "source"; format: string; text: string } | { kind: "input" | "language"; text: string } | { kind: "object" };
export type ObjectDescription = { format: string; code: Instruction[]; instructions: number; notes: string[] };

/** With an object's header, it is the object that runs. With no `memory`, the store has its usual size. */
export type Launch = Text & Partial<ObjectHeader> & Input & { memory: number | null };
export type Verdict = { report: string; readsInput: boolean; steps: number; highlight: Explanation | null };
/** `slowestStep` says how many times as long as a simple step one of the program's can take. */
export type Started = { program: Program; slowestStep: number; verdict?: Verdict };
export type Progress = { status: string; steps: number; message: string | null; output: string; prompt?: string };

export type Requests = {
  analyse: [Text, Analysis];
  sort: [{ name: string; editsAssembly: boolean }, Sorted];
  describeObject: [ObjectHeader, ObjectDescription];
  build: [Text & { to: string }, { bytes: number[] }];
  start: [Launch, Started];
  compare: [Launch, Started];
  advance: [Partial<Input> & { steps: number }, Progress];
  where: [object, { message: string }];
  /** `isFinal` says that the run has gone past the steps that the sanitizer watches. */
  warnings: [object, { warnings: Run["warnings"]; isFinal: boolean }];
  stretch: [{ first: number; last: number }, { stretch: Stretch | null }];
  search: [{ goal: Goal; from: number; isForward: boolean }, { found?: number; reached?: number; depth?: number }];
};
