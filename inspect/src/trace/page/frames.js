// Names the words of the stack, and spells their values. The layouts come with the program.

/**
 * @typedef {{name: string, offset: number, type: number}} Field
 * @typedef {Field & {live: [first: number, end: number]}} Variable
 * @typedef {{name: string, parameters: Variable[], locals: Variable[]}} Routine
 * @typedef {{name: string, size: number} & (
 *   {kind: "array", element: number} | {kind: "record", fields: Field[]} | {kind: "address", target: number}
 *   | {kind: "closure" | "truth" | "character" | "number"})} Type
 * @typedef {object} Instruction
 * @property {number} address
 * @property {string} text
 * @property {number | null} line
 * @property {string | null} label
 * @property {boolean} startsLine whether stepping by line stops here
 * @property {number | null} headingLine the line that names the routine that starts here
 * @property {boolean} returns whether this is part of a routine's return, which has the line of its heading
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

/**
 * @param {Variable[]} variables
 * @param {number} cp
 */
function liveAt(variables, cp) {
  return variables.filter(({ live: [first, end] }) => first <= cp && cp < end);
}

// The frames at one step of a replay.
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
    // Each frame ends where its callee's begins, and its routine waits at the instruction that made that call.
    let cp = this.registers[CP];
    let end = this.registers[ST];
    for (let call = replay.calls[replay.done]; call; call = call.outer) {
      const frame = this.frameOf(call, cp, end);
      this.all.push(frame);
      cp = call.from;
      end = frame.first;
    }
    this.all.push({ call: null, first: 0, base: 0, end, variables: liveAt(program.globals, cp) });
  }

  /**
   * @param {Call} call
   * @param {number} cp
   * @param {number} end
   * @returns {Frame}
   */
  frameOf(call, cp, end) {
    const routine = this.program.routines[call.entry];
    const parameters = routine?.parameters ?? [];
    const locals = liveAt(routine?.locals ?? [], cp);
    const lowest = Math.min(parameters[0]?.offset ?? -call.argumentWords, locals[0]?.offset ?? 0);
    const variables = call.folded ? [] : [...parameters, ...locals];
    return { call, first: Math.max(0, call.frame + lowest), base: call.frame, end, variables };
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
    let path = "";
    let offset = address - base;
    /** @type {Field | undefined} */
    let part = variables.find((each) => each.offset <= offset && offset < each.offset + types[each.type].size);
    while (part) {
      /** @type {Type} */
      const type = types[part.type];
      path += part.name;
      offset -= part.offset;
      if (type.kind === "array") {
        const index = Math.floor(offset / types[type.element].size);
        part = { name: `[${index}]`, offset: index * types[type.element].size, type: type.element };
      } else if (type.kind === "record") {
        path += ".";
        part = type.fields.findLast((field) => field.offset <= offset);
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
    if (kind === "character")
      return word >= 32 && word <= 0x10ffff && word !== 127 ? `'${String.fromCodePoint(word)}'` : `chr(${word})`;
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
    if (type.kind === "address")
      return `${this.value(this.replay.word(address) ?? -1, type.target, room)} at ${this.spell(address, "address")}`;
    if (type.kind !== "array" && type.kind !== "record") return this.spell(address + type.size - 1, type.kind);
    let text = "";
    for (let index = 0, offset = 0; offset < type.size; index++) {
      if (text.length >= room) {
        text += ", …";
        break;
      }
      const [label, part] =
        type.kind === "array" ? ["", type.element] : [`${type.fields[index].name} ~ `, type.fields[index].type];
      text += (index ? ", " : "") + label + this.value(address + offset, part, room - text.length - 1);
      offset += this.program.types[part].size;
    }
    return type.kind === "array" ? `[${text}]` : `{${text}}`;
  }
}
