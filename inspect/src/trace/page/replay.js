// Replays a stretch of a run. The viewer's scripts share one scope. What comes from a program goes into the page as
// text, never as markup.
"use strict";

/**
 * These are the formats of stretch.rs and start.rs.
 * @typedef {[cp: number, st: number, lb: number, ht: number]} Registers
 * @typedef {[first: number, words: number[]]} Write
 * @typedef {[entry: number, frame: number, from: number, heading: string, argumentWords: number]} RecordedCall
 * @typedef {[Registers, Write[], callOrIsReturn: RecordedCall | boolean, output: string]} Step
 * @typedef {object} Start
 * @property {Registers} registers
 * @property {number} pageWords
 * @property {Record<number, (number | null)[] | undefined>} pages without the zeros at their ends
 * @property {[RecordedCall, folded: number][]} calls outermost first
 * @property {number} heapBase
 * @property {string} output
 * @typedef {{before: number, start: Start, steps: Step[]}} Stretch
 */

/**
 * @typedef {object} Call a call in progress, which is also the list of those around it
 * @property {Call | null} outer
 * @property {number} entry
 * @property {number} frame
 * @property {number} from the address of the instruction that made it
 * @property {string} heading
 * @property {number} argumentWords
 * @property {number} folded if not 0, this stands for so many calls that are not recorded, and is the outermost of them
 */

/**
 * What a search looks for, as in playback/search.rs. A place's `depth` says how much deeper the calls may be than
 * where the search began.
 * @typedef {{kind: "place", addresses: number[] | null, depth: number | null}
 *   | {kind: "call"} | {kind: "write", word: number}} Goal
 * @typedef {1 | -1} Direction
 */

const [CP, ST, LB, HT] = /** @type {const} */ ([0, 1, 2, 3]);

/**
 * @param {Call | null} outer
 * @param {RecordedCall} recorded
 * @param {number} folded
 * @returns {Call}
 */
function withCall(outer, [entry, frame, from, heading, argumentWords], folded) {
  // A faulty program can abandon frames without a return.
  while (outer && outer.frame >= frame) outer = outer.outer;
  return { outer, entry, frame, from, heading, argumentWords, folded };
}

// The machine after `done` of the steps of one stretch.
class Replay {
  /** @param {Stretch} stretch */
  constructor({ before, start, steps }) {
    this.first = before;
    this.last = before + steps.length;
    this.start = start;
    this.steps = steps;
    this.done = 0;
    /** @type {Map<number, number | undefined>} the words that the steps so far have written */
    this.written = new Map();
    /** @type {{address: number, word: number | undefined}[][]} for each of those steps, what it replaced */
    this.undo = [];
    this.output = start.output + steps.map((step) => step[3]).join("");

    /** @type {Call | null} */
    let calls = null;
    for (const [call, folded] of start.calls) calls = withCall(calls, call, folded);
    // These three lists have an item for each value of `done`.
    this.registers = [start.registers];
    this.calls = [calls];
    this.outputEnds = [start.output.length];
    for (const [index, [registers, , callOrIsReturn, output]] of steps.entries()) {
      if (callOrIsReturn === true) calls = calls?.outer ?? null;
      else if (callOrIsReturn) calls = withCall(calls, callOrIsReturn, 0);
      this.registers.push(registers);
      this.calls.push(calls);
      this.outputEnds.push(this.outputEnds[index] + output.length);
    }
  }

  /** @param {number} step */
  holds(step) {
    return this.first <= step && step <= this.last;
  }

  /**
   * A word of the store, or undefined if the recording does not hold it.
   * @param {number} address
   */
  word(address) {
    return this.written.get(address) ?? this.wordAtStart(address);
  }

  /** @param {number} address */
  wordAtStart(address) {
    const { pages, pageWords, heapBase } = this.start;
    if (address < 0 || address >= heapBase) return undefined;
    if (this.first === 0) return 0;
    const page = pages[Math.floor(address / pageWords)];
    const index = address % pageWords;
    if (!page) return undefined;
    return index < page.length ? (page[index] ?? undefined) : 0;
  }

  /** @param {number} step */
  seek(step) {
    while (this.first + this.done < step) this.takeStep();
    while (this.first + this.done > step) this.takeStepBack();
  }

  takeStep() {
    const replaced = [];
    for (const [first, words] of this.steps[this.done][1]) {
      for (const [index, word] of words.entries()) {
        const address = first + index;
        replaced.push({ address, word: this.written.get(address) });
        this.written.set(address, word);
      }
    }
    this.undo.push(replaced);
    this.done++;
  }

  takeStepBack() {
    // A step may write one word twice, so its writes are undone in reverse.
    for (const { address, word } of this.undo.pop()?.reverse() ?? []) this.written.set(address, word);
    this.done--;
  }

  /**
   * The nearest step past `from` that meets a goal, if the stretch has one.
   * @param {Goal} goal
   * @param {number} from
   * @param {Direction} direction
   */
  search(goal, from, direction) {
    const addresses = goal.kind === "place" && goal.addresses ? new Set(goal.addresses) : undefined;
    let depth = 0;
    for (let done = from - this.first + direction; done >= 0 && done <= this.steps.length; done += direction) {
      const latest = this.steps[done - 1];
      const next = this.steps[done];
      const crossed = (direction > 0 ? latest : next)?.[2];
      if (crossed) depth += crossed === true ? -direction : direction;

      let isMet;
      if (goal.kind === "call") {
        isMet = latest?.[2] || next?.[2];
      } else if (goal.kind === "write") {
        isMet = latest?.[1].some(([first, words]) => first <= goal.word && goal.word < first + words.length);
      } else {
        isMet = depth <= (goal.depth ?? Infinity) && (!addresses || addresses.has(this.registers[done][CP]));
      }
      if (isMet) return this.first + done;
    }
    return undefined;
  }
}
