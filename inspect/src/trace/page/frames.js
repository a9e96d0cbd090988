// Names the words of the stack, and spells their values. The layouts come with the program.

/**
 * @typedef {{name: string, offset: number, type: number}} Field
 * @typedef {Field & {live: [first: number, end: number]}} Variable
 * @typedef {{name: string, arguments?: number | null, parameters: Variable[], locals: Variable[]}} Routine
 * @typedef {{name: string, size: number} & (
 *   {kind: "array", element: number} | {kind: "record", fields: Field[]} | {kind: "address", target: number}
 *   | {kind: "closure" | "truth" | "character" | "number"})} Type
 * @typedef {{address: number, text: string, line: number | null, label: string | null, startsLine: boolean}} Instruction
 * @typedef {object} Program
 * @property {[number, string][]} source
 * @property {Instruction[]} code
 * @property {Variable[]} globals
 * @property {boolean} hasLinks false if the program calls by jumps, and its protocol's words are among its variables
 * @property {Record<number, Routine | undefined>} routines
 * @property {Type[]} types
 * @typedef {object} Frame
 * @property {Call | null} call null for the main program
 * @property {number} first its first argument
 * @property {number} base
 * @property {number} end
 * @property {Variable[]} variables those that are on the stack
 */

const LONGEST_VALUE = 200;

class Frames {
  /**
   * @param {Program} program
   * @param {Replay} replay
   */
  constructor(program, replay) {
    this.program = program;
    this.replay = replay;
    this.registers = replay.registers[replay.done];
    /** @type {Frame[]} innermost first */
    this.all = [];
    let [cp, end] = [this.registers[CP], this.registers[ST]];
    for (let call = replay.calls[replay.done]; ; call = call.outer) {
      const routine = call && program.routines[call.entry];
      const [base, parameters] = [call?.frame ?? 0, routine?.parameters ?? []];
      const locals = (call ? (routine?.locals ?? []) : program.globals).filter(({ live }) => live[0] <= cp && cp < live[1]);
      const lowest = Math.min(parameters[0]?.offset ?? -(routine?.arguments ?? 0), locals[0]?.offset ?? 0);
      const first = Math.max(0, base + lowest);
      this.all.push({ call, first, base, end, variables: [...parameters, ...locals] });
      if (!call) break;
      [cp, end] = [call.from, first];
    }
  }

  /** @param {number} address */
  around(address) {
    return address < this.registers[ST] ? this.all.find((frame) => frame.first <= address) : undefined;
  }

  /**
   * The variable's part that is at an address, such as `a[2].x`.
   * @param {Frame} frame
   * @param {number} address
   * @returns {{path: string, type: string, kind: string} | undefined}
   */
  part({ base, variables }, address) {
    const types = this.program.types;
    let [path, offset] = ["", address - base];
    /** @type {Field | undefined} */
    let part = variables.find((each) => each.offset <= offset && offset < each.offset + types[each.type].size);
    while (part) {
      /** @type {Type} */
      const type = types[part.type];
      [path, offset] = [path + part.name, offset - part.offset];
      if (type.kind === "array") {
        const index = Math.floor(offset / types[type.element].size);
        part = { name: `[${index}]`, offset: index * types[type.element].size, type: type.element };
      } else if (type.kind === "record") {
        [path, part] = [`${path}.`, type.fields.findLast((field) => field.offset <= offset)];
      } else if (type.kind === "closure" && offset === 0) {
        return { path, type: "its static link", kind: "address" };
      } else {
        return { path, type: type.name, kind: type.kind };
      }
    }
    return undefined;
  }

  /**
   * @param {number} address
   * @param {string} kind
   */
  spell(address, kind) {
    const word = this.replay.word(address);
    if (word === undefined) return "?";
    if (kind === "truth" && (word === 0 || word === 1)) return String(word === 1);
    if (kind === "character") return word >= 32 && word <= 0x10ffff && word !== 127 ? `'${String.fromCodePoint(word)}'` : `chr(${word})`;
    if (kind === "address") return `@${word}`;
    return (kind === "closure" && this.program.routines[word]?.name) || String(word);
  }

  /**
   * @param {number} address
   * @param {number} typeIndex
   * @param {number} room in characters
   * @returns {string}
   */
  value(address, typeIndex, room = LONGEST_VALUE) {
    const type = this.program.types[typeIndex];
    if (type.kind === "address") return `${this.value(this.replay.word(address) ?? -1, type.target, room)} at ${this.spell(address, "address")}`;
    if (type.kind !== "array" && type.kind !== "record") return this.spell(address + type.size - 1, type.kind);
    let text = "";
    for (let index = 0, offset = 0; offset < type.size; index++) {
      if (text.length >= room) {
        text += ", …";
        break;
      }
      const [label, part] = type.kind === "array" ? ["", type.element] : [`${type.fields[index].name} ~ `, type.fields[index].type];
      text += (index ? ", " : "") + label + this.value(address + offset, part, room - text.length - 1);
      offset += this.program.types[part].size;
    }
    return type.kind === "array" ? `[${text}]` : `{${text}}`;
  }
}
