//! Watches for what a correct program never does.

use tam_machine::hash::{HashMap, HashSet};
use tam_machine::{
    Code, CodeAddress, Config, DataAddress, IndexCheck, LINK_WORDS, Op, Register, Registers, Store,
    StoreError, Word,
};

use crate::{Event, Observer, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    /// `origin` is the instruction that first fetched the word, and where from, if it was copied here.
    Unwritten {
        at: DataAddress,
        origin: Option<(CodeAddress, DataAddress)>,
    },
    FreeWord {
        at: DataAddress,
        writing: bool,
    },
    /// `link` is 0 for the static link, 1 for the dynamic link and 2 for the return address.
    LinkWord {
        at: DataAddress,
        link: Word,
        writing: bool,
    },
    /// A `LOAD` through LB from under the routine's own arguments.
    BelowArguments {
        arguments: Word,
    },
    PoppedIntoLinks,
    PoppedBelowZero,
    /// A `RETURN` whose result would include link words.
    MissingResult {
        results: Word,
        present: Word,
    },
    /// Shapes are (result words, argument words).
    ReturnShape {
        now: (Word, Word),
        before: (Word, Word),
    },
    Index {
        index: Word,
        length: Word,
    },
}

/// A problem, and the machine at that moment.
pub struct Finding<'a> {
    pub problem: Problem,
    /// As they were before the instruction, which CP names.
    pub registers: Registers,
    /// The number of the step, from 1.
    pub step: u64,
    pub words: &'a [Word],
    /// The calls in progress, outermost first. They are right even when the link words are not.
    pub calls: &'a [Activation],
}

#[derive(Clone, Copy, Debug)]
pub struct Activation {
    pub entry: CodeAddress,
    pub frame: DataAddress,
    pub called_from: CodeAddress,
}

impl Activation {
    /// Frames that were abandoned without a `RETURN` are gone once their words are reused.
    pub fn push_onto(self, calls: &mut Vec<Activation>) {
        calls.truncate(calls.partition_point(|older| older.frame < self.frame));
        calls.push(self);
    }
}

// What the shadow store says of each word. A positive mark is an unwritten word that was copied: one more
// than the address of the instruction that first fetched it.
const UNWRITTEN: Word = 0;
const WRITTEN: Word = -1;

pub struct Sanitizer<'a> {
    code: &'a Code,
    shadow: Store,
    /// Where each instruction last fetched an unwritten word from.
    fetched_from: HashMap<CodeAddress, DataAddress>,
    /// Sorted by address.
    index_checks: Vec<IndexCheck>,
    has_index_check: Vec<bool>,
    /// The stack top as the previous step left it.
    top_word: Option<Word>,
    events: Vec<Event>,
    calls: Vec<Activation>,
    shapes: HashMap<CodeAddress, (Word, Word)>,
    arguments: HashMap<CodeAddress, Option<Word>>,
    warned: HashSet<CodeAddress>,
    steps: u64,
    report: Box<dyn FnMut(Finding<'_>) + 'a>,
}

impl<'a> Sanitizer<'a> {
    /// `report` hears of at most one problem for each instruction.
    pub fn new(
        code: &'a Code,
        config: Config,
        mut index_checks: Vec<IndexCheck>,
        report: impl FnMut(Finding<'_>) + 'a,
    ) -> Result<Self, StoreError> {
        index_checks.sort_by_key(|check| check.at);
        let mut has_index_check = vec![false; code.len()];
        for check in &index_checks {
            if let Some(flag) = has_index_check.get_mut(check.at.index()) {
                *flag = true;
            }
        }
        Ok(Sanitizer {
            code,
            shadow: Store::new(config.memory)?,
            fetched_from: HashMap::default(),
            index_checks,
            has_index_check,
            top_word: None,
            events: Vec::new(),
            calls: Vec::new(),
            shapes: HashMap::default(),
            arguments: HashMap::default(),
            warned: HashSet::default(),
            steps: 0,
            report: Box::new(report),
        })
    }

    /// Judges the instruction that faulted, which is not a step: a word never written may be the cause.
    pub fn finish(&mut self, registers: Registers, words: &[Word]) {
        let events = std::mem::take(&mut self.events);
        let problem = self.check_index(registers.cp).or_else(|| {
            events.iter().find_map(|&event| match event {
                Event::Used { at, count } => self.check_use(at, count),
                _ => None,
            })
        });
        self.steps += 1;
        self.warn(problem, registers, words);
    }

    fn warn(&mut self, problem: Option<Problem>, registers: Registers, words: &[Word]) {
        if let Some(problem) = problem
            && self.warned.insert(registers.cp)
        {
            (self.report)(Finding {
                problem,
                registers,
                step: self.steps,
                words,
                calls: &self.calls,
            });
        }
    }

    fn check_index(&self, here: CodeAddress) -> Option<Problem> {
        self.has_index_check.get(here.index()).filter(|&&has| has)?;
        let first = self.index_checks.partition_point(|check| check.at < here);
        self.index_checks[first..]
            .iter()
            .take_while(|check| check.at == here)
            .find_map(|check| {
                let index = check.literal.or(self.top_word)?;
                (!(0..check.length).contains(&index)).then_some(Problem::Index {
                    index,
                    length: check.length,
                })
            })
    }

    fn check_use(&self, at: DataAddress, count: Word) -> Option<Problem> {
        let marks = &self.shadow.words()[at.index()..][..count as usize];
        let offset = marks.iter().position(|&mark| mark != WRITTEN)?;
        let fetcher = CodeAddress(marks[offset] - 1);
        let origin = self.fetched_from.get(&fetcher).map(|&from| (fetcher, from));
        Some(Problem::Unwritten {
            at: at + offset as Word,
            origin,
        })
    }

    fn check_access(
        &self,
        step: Step<'_>,
        at: DataAddress,
        count: Word,
        writing: bool,
    ) -> Option<Problem> {
        if count == 0 {
            return None;
        }
        // The operands that this instruction pops are not its to address.
        let top = if writing {
            step.after.st
        } else {
            step.after.st - count
        };
        let end = at + count;
        if end > top && at < step.after.ht && top < step.after.ht {
            return Some(Problem::FreeWord {
                at: at.max(top),
                writing,
            });
        }
        let above = self
            .calls
            .partition_point(|call| call.frame + LINK_WORDS <= at);
        let frame = self.calls.get(above)?.frame;
        let first = at.max(frame);
        let link = first.0 - frame.0;
        // Some compilers follow static links by hand, so reading one is no mistake.
        (frame < end && (writing || link > 0)).then_some(Problem::LinkWord {
            at: first,
            link,
            writing,
        })
    }

    /// A routine that removes no arguments may have a caller that does, so it is not judged.
    fn check_argument(&mut self, here: CodeAddress) -> Option<Problem> {
        let (code, instruction) = (self.code, self.code[here.index()]);
        let is_load =
            (instruction.opcode(), instruction.register()) == (Some(Op::Load), Some(Register::LB));
        let entry = self
            .calls
            .last()
            .filter(|_| is_load && instruction.d < 0)?
            .entry;
        let arguments = (*self
            .arguments
            .entry(entry)
            .or_insert_with(|| code.arguments_of(entry)))?;
        (arguments > 0 && instruction.d < -arguments)
            .then_some(Problem::BelowArguments { arguments })
    }

    fn check_return(&mut self, step: Step<'_>, now: (Word, Word)) -> Option<Problem> {
        let call = self.calls.last()?;
        let before = *self.shapes.entry(call.entry).or_insert(now);
        let present = step.before.st.0.saturating_sub(call.frame.0 + LINK_WORDS);
        if before != now {
            Some(Problem::ReturnShape { now, before })
        } else {
            (0..now.0)
                .contains(&present)
                .then_some(Problem::MissingResult {
                    results: now.0,
                    present,
                })
        }
    }

    /// `floor` is where the operands of the routine now running begin.
    fn check_top(
        &self,
        step: Step<'_>,
        lowest: DataAddress,
        floor: Option<DataAddress>,
    ) -> Option<Problem> {
        match floor {
            _ if lowest >= step.before.st => None,
            Some(floor) if lowest < floor => Some(Problem::PoppedIntoLinks),
            _ => (lowest.0 < 0).then_some(Problem::PoppedBelowZero),
        }
    }

    fn copy_marks(&mut self, here: CodeAddress, from: DataAddress, to: DataAddress, count: Word) {
        let marks = self.shadow.words_mut();
        for offset in 0..count {
            let mut mark = marks[(from + offset).index()];
            if mark == UNWRITTEN {
                mark = here.0 + 1;
                self.fetched_from.insert(here, from + offset);
            }
            marks[(to + offset).index()] = mark;
        }
    }

    /// New variables hold whatever was there before, which is no value of theirs.
    fn mark_unwritten(&mut self, start: DataAddress, end: DataAddress) {
        let marks = self.shadow.words_mut();
        let [start, end] = [start, end].map(|address| (address.0.max(0) as usize).min(marks.len()));
        for mark in &mut marks[start..end] {
            // Reading first leaves untouched pages unmapped.
            if *mark != UNWRITTEN {
                *mark = UNWRITTEN;
            }
        }
    }
}

impl Observer for Sanitizer<'_> {
    fn event(&mut self, event: Event) {
        self.events.push(event);
    }

    fn step(&mut self, step: Step<'_>) {
        let Step {
            before,
            after,
            words,
        } = step;
        self.steps += 1;
        let mut problem = self.check_index(before.cp);
        let (mut called, mut returned) = (None, false);
        // A primitive pops its operands and then pushes: the result's place shows how low it went.
        let mut lowest = after.st;
        let mut events = std::mem::take(&mut self.events);
        for event in events.drain(..) {
            let found = match event {
                Event::Used { at, count } => self.check_use(at, count),
                Event::Addressed { at, count, writing } => self
                    .check_access(step, at, count, writing)
                    .or_else(|| self.check_argument(before.cp)),
                Event::Wrote { at } => {
                    self.shadow.words_mut()[at.index()] = WRITTEN;
                    if at + 1 == after.st {
                        lowest = at;
                    }
                    None
                }
                Event::Copied { from, to, count } => {
                    self.copy_marks(before.cp, from, to, count);
                    if count > 0
                        && to + count == after.st
                        && self.code[before.cp.index()].opcode() == Some(Op::Pop)
                    {
                        lowest = to;
                    }
                    None
                }
                Event::Printed { .. } => None,
                Event::Called { entry } => {
                    called = Some(Activation {
                        entry,
                        frame: after.lb,
                        called_from: before.cp,
                    });
                    None
                }
                Event::Returned { results, arguments } => {
                    returned = true;
                    lowest = after.st - results;
                    self.check_return(step, (results, arguments))
                }
            };
            problem = problem.or(found);
        }
        self.events = events;
        let running = self.calls.iter().rev().nth(usize::from(returned));
        let floor = running.map(|call| call.frame + LINK_WORDS);
        self.warn(
            problem.or_else(|| self.check_top(step, lowest, floor)),
            before,
            words,
        );

        if returned {
            self.calls.pop();
        } else if let Some(call) = called {
            call.push_onto(&mut self.calls);
        } else if after.st > before.st && self.code[before.cp.index()].opcode() == Some(Op::Push) {
            self.mark_unwritten(before.st, after.st);
        } else if after.ht < before.ht {
            self.mark_unwritten(after.ht, before.ht);
        }
        self.top_word = words.get((after.st - 1).index()).copied();
    }
}
