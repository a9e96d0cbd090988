//! What the interpreter tells an observer, such as a tracer or the sanitizer.
//!
//! Each instruction gives some [`Event`]s as it runs, and then a [`Step`] if it completes.

use tam_machine::{CodeAddress, DataAddress, Registers, Word};

/// One thing that an instruction does. An instruction that faults may give some events, but no step
/// follows them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The instruction decides, computes or prints with these words.
    Used { at: DataAddress, count: Word },
    /// A new value is written.
    Wrote { at: DataAddress },
    /// Words are copied, lowest address first.
    Copied {
        from: DataAddress,
        to: DataAddress,
        count: Word,
    },
    /// The instruction's own address operand reaches these words.
    Addressed {
        at: DataAddress,
        count: Word,
        writing: bool,
    },
    /// The word, or the string that it names, is written to the output.
    Printed { value: Word },
    /// A frame has been made for the routine at `entry`.
    Called { entry: CodeAddress },
    /// A routine has returned, with this many words of results and of arguments.
    Returned { results: Word, arguments: Word },
}

/// A completed instruction.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub before: Registers,
    pub after: Registers,
    /// The store as the instruction left it.
    pub words: &'a [Word],
}

/// Watches a run. A pair of observers, or an optional one, is an observer too.
pub trait Observer {
    /// Hears one thing that the current instruction does.
    fn event(&mut self, _event: Event) {}

    /// Hears that the current instruction has completed.
    fn step(&mut self, _step: Step<'_>) {}

    /// Whether to end the run early. This is asked between steps.
    fn is_done(&self) -> bool {
        false
    }
}

/// The observer that does nothing, and so costs nothing.
pub struct Unobserved;

impl Observer for Unobserved {}

impl<O: Observer> Observer for Option<O> {
    fn event(&mut self, event: Event) {
        if let Some(observer) = self {
            observer.event(event);
        }
    }

    fn step(&mut self, step: Step<'_>) {
        if let Some(observer) = self {
            observer.step(step);
        }
    }

    fn is_done(&self) -> bool {
        self.as_ref().is_some_and(O::is_done)
    }
}

impl<A: Observer, B: Observer> Observer for (A, B) {
    fn event(&mut self, event: Event) {
        self.0.event(event);
        self.1.event(event);
    }

    fn step(&mut self, step: Step<'_>) {
        self.0.step(step);
        self.1.step(step);
    }

    fn is_done(&self) -> bool {
        self.0.is_done() || self.1.is_done()
    }
}

impl<O: Observer + ?Sized> Observer for &mut O {
    fn event(&mut self, event: Event) {
        (**self).event(event);
    }

    fn step(&mut self, step: Step<'_>) {
        (**self).step(step);
    }

    fn is_done(&self) -> bool {
        (**self).is_done()
    }
}
