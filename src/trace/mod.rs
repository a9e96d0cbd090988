//! Views of a run: steps, calls, pictures of the stack, and a page that replays it.

mod follow;
pub mod page;
mod picture;
pub mod text;

use std::cell::RefCell;
use std::io::Read;

use tam_machine::{CodeAddress, Console, Flushing, InputMode};

use crate::explain::calls::from_links;
use crate::failure::{Failure, Result};
use crate::host::signals;
use crate::{Outcome, Program, RunOptions, Status};
pub use follow::Selection;
use follow::{Follower, Mailbox, View};

/// One run to look at.
pub struct Session<'a> {
    pub program: &'a Program,
    pub input: Box<dyn Read + 'a>,
    pub options: RunOptions,
    pub sanitize: bool,
}

impl Session<'_> {
    /// `None` if the view had seen enough before the run ended.
    pub fn follow(self, view: &mut dyn View) -> Result<Option<Outcome>> {
        self.follow_after(0, view)
    }

    /// Takes the first steps at full speed, unseen. The calls at that point are read from the links.
    fn follow_after(self, skipped: u64, view: &mut dyn View) -> Result<Option<Outcome>> {
        let (program, mailbox) = (self.program, RefCell::new(Mailbox::default()));
        let console = Console::new(self.input, InputMode::Text, follow::Slot(&mailbox));
        let console = console.flushing(Flushing::Always).interrupted_by(signals::flag());
        let mut machine = program.machine(console, &self.options)?;
        let mut calls = Vec::new();
        if skipped > 0 {
            let limit = machine.step_limit.replace(skipped);
            program.execute(&mut machine, &self.options, None)?;
            machine.step_limit = limit;
            calls.extend(from_links(program, machine.store.words(), machine.registers));
            calls.reverse();
        }
        let mut follower = Follower::new(view, &mailbox, &machine, calls);
        let mut warn = |_, warning: String| mailbox.borrow_mut().warnings.push(warning);
        let ending = program.observe(&mut machine, self.sanitize.then_some(&mut warn as _), &mut follower)?;
        follower
            .finish(&machine, ending.as_ref().is_some_and(|ending| ending.stop.status() != Status::Halted));
        Ok(ending.map(|ending| program.outcome(&machine, &ending)))
    }
}

/// The routines that have a name, a label or an address.
pub fn entries(program: &Program, name: &str) -> Result<Vec<CodeAddress>> {
    let debug = program.debug();
    let routines = debug.routines.iter().map(|routine| (routine.code.start, &routine.name));
    let named: Vec<_> = routines.chain(debug.labels.iter().map(|(&at, label)| (at, label))).collect();
    let address = name
        .trim_start_matches("routine@")
        .parse()
        .ok()
        .map(CodeAddress)
        .filter(|at| at.index() < program.code().len());
    let found: Vec<_> =
        named.iter().filter(|(_, each)| *each == name).map(|&(at, _)| at).chain(address).collect();
    if found.is_empty() {
        let known: Vec<_> = named.iter().take(20).map(|(_, name)| name.as_str()).collect();
        let hint = if known.is_empty() {
            "give an entry address, as `--calls` shows it".into()
        } else {
            format!("it has {}", known.join(", "))
        };
        return Err(Failure::usage(format!("{} has no routine `{name}`; {hint}", program.image.name)));
    }
    Ok(found)
}
