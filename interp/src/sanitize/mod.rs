//! An observer that warns of what a correct program never does.
//!
//! The machine checks very little, so wrong code often runs on and prints a wrong answer far from
//! its cause. The sanitizer keeps what the machine forgets: which words have been written
//! (`shadow`), and where each frame is. After each step it judges the step's events against those.
//!
//! ```text
//! PUSH 1            word 0 is marked as unwritten
//! LOAD(1) 0[SB]     the mark is copied to word 1, with this instruction's address
//! CALL putint       word 1 is used: a warning, which names the LOAD and word 0
//! ```
//!
//! The sanitizer never changes the run.

mod problem;
mod shadow;

use tam_machine::hash::{HashMap, HashSet};
use tam_machine::{
    Code, CodeAddress, Config, DataAddress, IndexCheck, LINK_WORDS, Op, Register, Registers, Shape,
    StoreError, Word,
};

use crate::{Event, Observer, Step};
pub use problem::{Activation, Finding, Problem};
use shadow::Shadow;

/// The observer that finds each [`Problem`].
pub struct Sanitizer<'a> {
    code: &'a Code,
    shadow: Shadow,
    /// The places where an index can be checked, sorted by address.
    index_checks: Vec<IndexCheck>,
    /// For each instruction, whether it is such a place. This saves a search at most steps.
    has_index_check: Vec<bool>,
    /// The word that the previous step left on top of the stack.
    top_word: Option<Word>,
    /// The events of the current instruction.
    events: Vec<Event>,
    /// The calls in progress, outermost first.
    calls: Vec<Activation>,
    /// For each routine that has returned, the shape of its first return.
    return_shapes: HashMap<CodeAddress, Shape>,
    /// A cache of [`Code::arguments_of`].
    argument_words: HashMap<CodeAddress, Option<Word>>,
    /// The instructions that have had their one warning.
    warned: HashSet<CodeAddress>,
    steps: u64,
    report: Box<dyn FnMut(Finding<'_>) + 'a>,
}

/// What the events of one step add up to.
struct Effects {
    /// The first problem that was found.
    problem: Option<Problem>,
    /// The call that the step made, if it made one.
    call: Option<Activation>,
    has_returned: bool,
    /// The lowest that ST went, after the step's pops and before its pushes.
    lowest_top: DataAddress,
}

impl<'a> Sanitizer<'a> {
    /// A sanitizer that calls `report` with at most one problem for each instruction.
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
            shadow: Shadow::new(config.memory)?,
            index_checks,
            has_index_check,
            top_word: None,
            events: Vec::new(),
            calls: Vec::new(),
            return_shapes: HashMap::default(),
            argument_words: HashMap::default(),
            warned: HashSet::default(),
            steps: 0,
            report: Box::new(report),
        })
    }

    /// Judges the instruction that faulted. That instruction never became a step, but a bad index
    /// or an unwritten word may be the cause of its fault.
    pub fn finish(&mut self, registers: Registers, words: &[Word]) {
        let mut problem = self.check_index(registers.cp);
        for event in self.events.drain(..) {
            if problem.is_none()
                && let Event::Used { at, count } = event
            {
                problem = self.shadow.check_use(at, count);
            }
        }
        self.steps += 1;
        if let Some(problem) = problem {
            self.warn(problem, registers, words);
        }
    }

    fn warn(&mut self, problem: Problem, registers: Registers, words: &[Word]) {
        let is_first = self.warned.insert(registers.cp);
        if is_first {
            (self.report)(Finding {
                problem,
                registers,
                step: self.steps,
                words,
                calls: &self.calls,
            });
        }
    }

    /// The op of the instruction that a step ran.
    fn op_of(&self, step: Step<'_>) -> Option<Op> {
        self.code[step.before.cp.index()].opcode()
    }

    /// Judges a step's events in order, and applies them to the shadow.
    fn follow_events(&mut self, step: Step<'_>) -> Effects {
        let mut effects = Effects {
            problem: self.check_index(step.before.cp),
            call: None,
            has_returned: false,
            lowest_top: step.after.st,
        };
        for index in 0..self.events.len() {
            let problem = self.follow_event(self.events[index], step, &mut effects);
            effects.problem = effects.problem.or(problem);
        }
        self.events.clear();
        effects
    }

    fn follow_event(
        &mut self,
        event: Event,
        step: Step<'_>,
        effects: &mut Effects,
    ) -> Option<Problem> {
        let here = step.before.cp;
        let top = step.after.st;
        match event {
            Event::Used { at, count } => self.shadow.check_use(at, count),
            Event::Addressed { at, count, writing } => self
                .check_access(step, at, count, writing)
                .or_else(|| self.check_argument(here)),
            Event::Wrote { at } => {
                self.shadow.mark_written(at);
                // A primitive pops its operands and then pushes, so its result shows how low it
                // went.
                if at + 1 == top {
                    effects.lowest_top = at;
                }
                None
            }
            Event::Copied { from, to, count } => {
                self.shadow.copy(here, from, to, count);
                // The words that a `POP` keeps show the same.
                if count > 0 && to + count == top && self.op_of(step) == Some(Op::Pop) {
                    effects.lowest_top = to;
                }
                None
            }
            Event::Printed { .. } => None,
            Event::Called { entry } => {
                effects.call = Some(Activation {
                    entry,
                    frame: step.after.lb,
                    called_from: here,
                });
                None
            }
            Event::Returned { results, arguments } => {
                effects.has_returned = true;
                effects.lowest_top = top - results;
                self.check_return(step, Shape { results, arguments })
            }
        }
    }

    /// Checks any index that is known just before the instruction at `here`.
    fn check_index(&self, here: CodeAddress) -> Option<Problem> {
        if self.has_index_check.get(here.index()) != Some(&true) {
            return None;
        }
        let first = self.index_checks.partition_point(|check| check.at < here);
        let checks = self.index_checks[first..]
            .iter()
            .take_while(|check| check.at == here);
        for &IndexCheck {
            literal, length, ..
        } in checks
        {
            if let Some(index) = literal.or(self.top_word)
                && !(0..length).contains(&index)
            {
                return Some(Problem::Index { index, length });
            }
        }
        None
    }

    /// Checks that the fields of an [`Event::Addressed`] reach neither free words nor link words.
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
        let end = at + count;

        // The words that the instruction itself pops or pushes count as free.
        let free_start = if writing {
            step.after.st
        } else {
            step.after.st - count
        };
        let free_end = step.after.ht;
        if free_start < free_end && at < free_end && free_start < end {
            return Some(Problem::FreeWord {
                at: at.max(free_start),
                writing,
            });
        }

        // Only the first frame whose link words end above `at` needs a look.
        let frames_below = self
            .calls
            .partition_point(|call| call.frame + LINK_WORDS <= at);
        let frame = self.calls.get(frames_below)?.frame;
        if end <= frame {
            return None;
        }
        let first = at.max(frame);
        let link = first.0 - frame.0;
        // Some compilers follow static links by hand, so reading one is no mistake.
        if link == 0 && !writing {
            return None;
        }
        Some(Problem::LinkWord {
            at: first,
            link,
            writing,
        })
    }

    /// Checks that a load of an argument stays within the arguments that the routine removes.
    fn check_argument(&mut self, here: CodeAddress) -> Option<Problem> {
        let instruction = self.code[here.index()];
        let loads_argument = instruction.opcode() == Some(Op::Load)
            && instruction.register() == Some(Register::LB)
            && instruction.d < 0;
        if !loads_argument {
            return None;
        }
        let entry = self.calls.last()?.entry;
        let cached = self
            .argument_words
            .entry(entry)
            .or_insert_with(|| self.code.arguments_of(entry));
        let arguments = (*cached)?;
        // A routine that removes no arguments may have a caller that does, so it is not judged.
        if arguments > 0 && instruction.d < -arguments {
            return Some(Problem::BelowArguments { arguments });
        }
        None
    }

    /// Checks that a `RETURN` agrees with the routine's first, and that its result is all there.
    fn check_return(&mut self, step: Step<'_>, shape: Shape) -> Option<Problem> {
        let call = self.calls.last()?;
        let first_shape = *self.return_shapes.entry(call.entry).or_insert(shape);
        if shape != first_shape {
            return Some(Problem::ReturnShape {
                now: (shape.results, shape.arguments),
                before: (first_shape.results, first_shape.arguments),
            });
        }
        let present = step.before.st.0.saturating_sub(call.frame.0 + LINK_WORDS);
        if (0..shape.results).contains(&present) {
            return Some(Problem::MissingResult {
                results: shape.results,
                present,
            });
        }
        None
    }

    /// Checks that a step popped no words but those of the routine that is running after it.
    fn check_pops(&self, step: Step<'_>, effects: &Effects) -> Option<Problem> {
        if effects.lowest_top >= step.before.st {
            return None;
        }
        // A call that has just returned is still in `calls`.
        let running = if effects.has_returned {
            self.calls.iter().nth_back(1)
        } else {
            self.calls.last()
        };
        if running.is_some_and(|call| effects.lowest_top < call.frame + LINK_WORDS) {
            Some(Problem::PoppedIntoLinks)
        } else if effects.lowest_top.0 < 0 {
            Some(Problem::PoppedBelowZero)
        } else {
            None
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
        let effects = self.follow_events(step);
        if let Some(problem) = effects.problem.or_else(|| self.check_pops(step, &effects)) {
            self.warn(problem, before, words);
        }

        if effects.has_returned {
            self.calls.pop();
        } else if let Some(call) = effects.call {
            call.push_onto(&mut self.calls);
        } else if after.st > before.st && self.op_of(step) == Some(Op::Push) {
            self.shadow.mark_unwritten(before.st, after.st);
        } else if after.ht < before.ht {
            self.shadow.mark_unwritten(after.ht, before.ht);
        }
        self.top_word = words.get((after.st - 1).index()).copied();
    }
}
