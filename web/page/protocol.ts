// What the page asks of `rust/workbench.rs`, and what it answers. `Program`, `Stretch` and `Goal` are the viewer's.

export type Range = [from: number, to: number];
export type Text = { name: string; text: string; format: string; word: number; protocol: string };
export type Input = { input: string; isLast: boolean };
export type Problem = { range: Range; severity: "error" | "warning"; message: string; hint: string | null; text: string };
export type Tree = { kind: string; text: string; range: Range; children: Tree[] };
export type Name = { name: string; keyword: string; type: string; level: number; words: number | null; address: string; range: Range };

export type Analysis = {
  diagnostics: Problem[];
  tokens: { range: Range; class: string }[];
  tree?: Tree | null;
  names?: Name[];
  code?: Instruction[];
  flaws?: string[];
};
export type ObjectFile = { kind: "object"; format: string; code: Instruction[]; instructions: number; notes: string[] };
export type Progress = { status: string; steps: number; message: string | null; output: string; registers: Record<string, number> | null };
/** With no text, it is the object file that runs. */
export type Launch = Partial<Text> & Input & { prompts: boolean; memory?: number };

export type Requests = {
  analyse: [Text, Analysis];
  open: [{ name: string; word: number; editsAssembly: boolean }, ObjectFile | { kind: "source"; format: string; text: string }];
  build: [Text & { to: string }, { bytes: number[] }];
  start: [Launch, { program: Program }];
  compare: [Launch, { program: Program; report: string; isSame: boolean; steps: number; highlight: Explanation | null }];
  advance: [Partial<Input> & { steps: number }, Progress];
  where: [object, { message: string }];
  warnings: [object, { warnings: Run["warnings"]; steps: number }];
  stretch: [{ first: number; last: number }, { stretch: Stretch | null }];
  search: [{ goal: Goal; from: number; isForward: boolean }, { found?: number; reached?: number; depth?: number }];
};
