// A program as the user writes it, with its settings and its input.

export type Work = Readonly<{
  name: string;
  text: string;
  format: (typeof FORMATS)[number];
  word: 16 | 32;
  protocol: (typeof PROTOCOLS)[number];
  /** The number of words in the store, or null for the usual. */
  memory: (typeof MEMORIES)[number];
  input: string;
  /** The text of the file that describes a course's language, and its name. Standard Triangle has neither. */
  language: string;
  languageName: string;
}>;

/** The choices for each setting. The first is the default. */
const FORMATS = ["triangle", "assembly", "toulouse", "toulouse-2021", "toulouse-2020"] as const;
const PROTOCOLS = ["static-links", "display", "several-results"] as const;
const MEMORIES = [null, 1024, 32768, 1048576] as const;
const MAX_NAME_LENGTH = 100;

function choice<T>(choices: readonly T[], value: unknown): T {
  return choices.find((each) => each === value) ?? choices[0];
}

/** Text as the editor and the Input box would hand it back. */
function withPlainLineEnds(text: string): string {
  return text.replace(/\r\n?/g, "\n");
}

/** Work with these fields. One that is missing or makes no sense gets its default. */
export function workOf(fields: Record<string, unknown>): Work {
  const text = (value: unknown): string => (typeof value === "string" ? withPlainLineEnds(value) : "");
  return {
    name: text(fields.name).trim().slice(0, MAX_NAME_LENGTH) || "program.tri",
    text: text(fields.text),
    format: choice(FORMATS, fields.format),
    word: fields.word === 32 ? 32 : 16,
    protocol: choice(PROTOCOLS, fields.protocol),
    memory: choice(MEMORIES, fields.memory),
    input: text(fields.input),
    language: text(fields.language),
    languageName: text(fields.languageName).slice(0, MAX_NAME_LENGTH),
  };
}

/** The work in a value that was stored or linked, if it holds any. */
export function workIn(value: unknown): Work | undefined {
  const fields = (value ?? {}) as Record<string, unknown>;
  return typeof fields.text === "string" ? workOf(fields) : undefined;
}

/** Whether any code would run alike under both. */
export function hasSameMachine(one: Work, other: Work): boolean {
  return one.word === other.word && one.memory === other.memory && one.input === other.input;
}

/** Whether two pieces of work differ in nothing but their names. */
export function hasSameContent(one: Work, other: Work): boolean {
  const hasSameSource = one.text === other.text && one.format === other.format && one.protocol === other.protocol;
  return hasSameSource && one.language === other.language && hasSameMachine(one, other);
}

/**
 * Whether the Input box is all the input. The console can go on only after a whole line, since a program reads one
 * character past the end of a number.
 */
export function isWholeInput(input: string): boolean {
  return input !== "" && !input.endsWith("\n");
}

/** A file's name without its extension, and that extension with its dot. */
export function splitName(name: string): [stem: string, extension: string] {
  const dot = name.lastIndexOf(".");
  return dot > 0 ? [name.slice(0, dot), name.slice(dot)] : [name, ""];
}
