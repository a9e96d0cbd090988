// Replays a recorded run. Everything from the program goes into the page as text, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("recording").textContent);
const [CP, ST, LB, HT] = [0, 1, 2, 3];
const [INTEGER, BOOLEAN, CHAR, ADDRESS, ROUTINE] = [0, 1, 2, 3, 4];
const RECENT_FRAMES = 8;
const UNNAMED_WORDS = 24;
const grouped = (number) => number.toLocaleString("en");

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

// The machine after `done` of the steps of one recorded stretch.
class Replay {
  constructor({ before, start, steps }) {
    Object.assign(this, { before, start, steps });
    this.done = 0;
    this.memory = new Map();
    this.undo = [];
    start.memory.forEach(([first, words]) => words.forEach((word, index) => this.memory.set(first + index, word)));
    // The calls at each step, as lists that share their tails.
    const enter = (outer, entry, frame, from) => ({ outer, entry, frame, from });
    let calls = start.calls.reduce((outer, call) => enter(outer, ...call), null);
    this.registers = [start.registers, ...steps.map((step) => step[0])];
    this.calls = [calls];
    this.outputEnds = [start.output.length];
    steps.forEach(([registers, , call, output], index) => {
      if (call < 0) calls = calls?.outer ?? null;
      if (call > 0) {
        while (calls && calls.frame >= registers[LB]) calls = calls.outer;
        calls = enter(calls, registers[CP], registers[LB], this.registers[index][CP]);
      }
      this.calls.push(calls);
      this.outputEnds.push(this.outputEnds[index] + output.length);
    });
    this.output = start.output + steps.map((step) => step[3]).join("");
  }

  // Undefined for a word that the recording does not hold.
  word(address) {
    return this.memory.get(address) ?? (this.before === 0 ? 0 : undefined);
  }

  // How many steps were done when a word had last been written, or undefined.
  lastWrite(address) {
    const writes = ([first, words]) => first <= address && address < first + words.length;
    const index = this.steps.slice(0, this.done).findLastIndex((step) => step[1].some(writes));
    return index < 0 ? undefined : index + 1;
  }

  seek(target) {
    for (; this.done < target; this.done++) {
      const old = [];
      for (const [first, words] of this.steps[this.done][1]) {
        words.forEach((word, index) => {
          old.push([first + index, this.memory.get(first + index)]);
          this.memory.set(first + index, word);
        });
      }
      this.undo.push(old);
    }
    for (; this.done > target; this.done--) {
      this.undo.pop().reverse().forEach(([address, word]) => this.memory.set(address, word));
    }
  }
}
