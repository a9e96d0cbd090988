// Replays a stretch of a run. The viewer's scripts share one scope. What comes from a program goes into the page as
// text, never as markup.
"use strict";

/**
 * @typedef {[cp: number, st: number, lb: number, ht: number]} Registers
 * @typedef {[first: number, words: number[]]} Write
 * @typedef {[Registers, Write[], headingOrReturn: string | boolean, output: string, frame?: number]} Step
 * @typedef {object} Start
 * @property {Registers} registers
 * @property {[first: number, words: number[], zerosUpTo: number][]} memory
 * @property {[entry: number, frame: number, from: number, heading: string][]} calls
 * @property {number} hiddenCalls
 * @property {number} heapBase
 * @property {string} output
 * @typedef {{before: number, start: Start, steps: Step[]}} Stretch
 * @typedef {{outer: Call | null, entry: number, frame: number, from: number, heading: string}} Call
 * @typedef {{kind: "place", addresses: number[] | null, depth: number | null} | {kind: "call"} | {kind: "write", word: number}} Goal
 */

const [CP, ST, LB, HT] = /** @type {const} */ ([0, 1, 2, 3]);

// The machine after `done` of the steps of one stretch.
class Replay {
  /** @param {Stretch} stretch */
  constructor({ before, start, steps }) {
    this.first = before;
    this.last = before + steps.length;
    this.start = start;
    this.steps = steps;
    this.done = 0;
    /** @type {Map<number, number | undefined>} */
    this.memory = new Map();
    /** @type {{address: number, word: number | undefined}[][]} */
    this.undo = [];
    start.memory.forEach(([first, words]) => words.forEach((word, index) => this.memory.set(first + index, word)));
    // The calls at each step, as lists that share their tails.
    /** @type {Call | null} */
    let calls = null;
    for (const [entry, frame, from, heading] of start.calls) calls = { outer: calls, entry, frame, from, heading };
    this.registers = [start.registers, ...steps.map((step) => step[0])];
    this.calls = [calls];
    this.outputEnds = [start.output.length];
    steps.forEach(([registers, , call, output, frame = registers[LB]], index) => {
      if (call === true) calls = calls?.outer ?? null;
      if (typeof call === "string") {
        while (calls && calls.frame >= frame) calls = calls.outer;
        calls = { outer: calls, entry: registers[CP], frame, from: this.registers[index][CP], heading: call };
      }
      this.calls.push(calls);
      this.outputEnds.push(this.outputEnds[index] + output.length);
    });
    this.output = start.output + steps.map((step) => step[3]).join("");
  }

  /** @param {number} step */
  holds(step) {
    return this.first <= step && step <= this.last;
  }

  /**
   * Undefined for a word that the recording does not hold.
   * @param {number} address
   */
  word(address) {
    const isZero = this.first === 0 || this.start.memory.some(([first, , end]) => first <= address && address < end);
    return this.memory.get(address) ?? (isZero ? 0 : undefined);
  }

  /** @param {number} step */
  seek(step) {
    for (; this.first + this.done < step; this.done++) {
      const writes = this.steps[this.done][1];
      this.undo.push(writes.flatMap(([first, words]) => words.map((_, index) => ({ address: first + index, word: this.memory.get(first + index) }))));
      writes.forEach(([first, words]) => words.forEach((word, index) => this.memory.set(first + index, word)));
    }
    for (; this.first + this.done > step; this.done--) {
      this.undo.pop()?.forEach(({ address, word }) => this.memory.set(address, word));
    }
  }

  /**
   * The nearest step past `from` that meets a goal, if the stretch has one.
   * @param {Goal} goal
   * @param {number} from
   * @param {1 | -1} direction
   */
  search(goal, from, direction) {
    const addresses = goal.kind === "place" && goal.addresses && new Set(goal.addresses);
    let depth = 0;
    for (let done = from - this.first + direction; done >= 0 && done <= this.steps.length; done += direction) {
      const [latest, next] = [this.steps[done - 1], this.steps[done]];
      const crossed = (direction > 0 ? latest : next)?.[2];
      depth += !crossed ? 0 : crossed === true ? -direction : direction;
      const isMet =
        goal.kind === "call" ? latest?.[2] || next?.[2]
        : goal.kind === "write" ? latest?.[1].some(([first, words]) => first <= goal.word && goal.word < first + words.length)
        : depth <= (goal.depth ?? Infinity) && (!addresses || addresses.has(this.registers[done][CP]));
      if (isMet) return this.first + done;
    }
    return undefined;
  }
}
