//! Finds the routines, and checks that control leaves each one only in the proper ways.
//!
//! Object code does not mark its routines. An *entry* is taken to be any address in the code that
//! is called, or that a `LOADA` makes into a closure. Each instruction then gets an *owner*, which
//! is the routine that reaches it from its entry. A missing `RETURN`, or a missing jump over a
//! routine, shows as control that passes from one owner to another.

use std::collections::VecDeque;

use tam_machine::{CodeAddress, Instruction, Op, Shape};

use super::verifier::{Return, Routine, RoutineId, Verifier};

/// An instruction that may run just after another, in the same activation of a routine.
#[derive(Clone, Copy)]
pub struct Successor {
    pub at: CodeAddress,
    /// Whether a jump leads there. Otherwise it is simply the next instruction.
    pub by_jump: bool,
}

impl Verifier<'_> {
    /// Fills in `routines`, `by_entry` and `owners`, and checks what they show.
    pub(super) fn check_routines(&mut self) {
        self.find_entries();
        self.find_owners();
        self.find_live_routines();
        // This loop finds which routines return, and the next one needs that for all of them.
        for here in self.code.addresses() {
            if let Some(owner) = self.owners[here.index()]
                && self.op(here) == Some(Op::Return)
            {
                self.check_return(here, owner);
            }
        }
        for here in self.code.addresses() {
            if let Some(owner) = self.owners[here.index()] {
                self.check_successors(here, owner);
            }
        }
    }

    /// Where control may go after an instruction, with a call taken as one step.
    pub(super) fn successors(&self, here: CodeAddress) -> impl Iterator<Item = Successor> + use<> {
        let next = self.code.falls_through(here).then_some(Successor {
            at: here + 1,
            by_jump: false,
        });
        let target = match self.op(here) {
            Some(Op::Jump | Op::JumpIf) => self.code.target(here),
            _ => None,
        };
        let jump = target.map(|at| Successor { at, by_jump: true });
        [next, jump].into_iter().flatten()
    }

    fn find_entries(&mut self) {
        // In code that has a `JUMPI`, an address that is taken may be a mere label.
        let is_computed_jump = |instruction: &Instruction| instruction.opcode() == Some(Op::JumpI);
        let has_computed_jumps = self.code.iter().any(is_computed_jump);
        for here in self.code.addresses() {
            let is_closure = match self.op(here) {
                Some(Op::Call) => false,
                Some(Op::LoadA) if !has_computed_jumps => true,
                _ => continue,
            };
            let Some(entry) = self.code.target(here) else {
                continue;
            };
            // Address 0 is the main program, and the primitives come after the last routine.
            if (1..self.code.len()).contains(&entry.index()) {
                let id = self.add_routine(entry);
                self.routines[id.0].is_closure |= is_closure;
            } else if !is_closure && entry.0 != 0 && entry <= self.code.last_routine() {
                let message = format!("this calls address {entry}, which is outside the code");
                self.warn(here, message);
            }
        }
    }

    /// The routine with this entry, which is added if it is new.
    fn add_routine(&mut self, entry: CodeAddress) -> RoutineId {
        *self.by_entry.entry(entry).or_insert_with(|| {
            self.routines.push(Routine {
                entry,
                ..Routine::default()
            });
            RoutineId(self.routines.len() - 1)
        })
    }

    /// Gives each instruction to the routine that reaches it in the fewest jumps, so that a stray
    /// jump does not take over the code that it lands in.
    ///
    /// The search is breadth first from all the entries at once. A step to the next instruction
    /// costs nothing, so it goes to the front of the queue.
    fn find_owners(&mut self) {
        let mut queue = VecDeque::with_capacity(self.routines.len());
        for (index, routine) in self.routines.iter().enumerate() {
            queue.push_back((routine.entry, RoutineId(index)));
        }
        while let Some((here, routine)) = queue.pop_front() {
            let is_unclaimed = self.owners.get(here.index()) == Some(&None);
            let is_entry_of_other = self
                .by_entry
                .get(&here)
                .is_some_and(|&other| other != routine);
            if !is_unclaimed || is_entry_of_other {
                continue;
            }
            self.owners[here.index()] = Some(routine);
            for successor in self.successors(here) {
                if successor.by_jump {
                    queue.push_back((successor.at, routine));
                } else {
                    queue.push_front((successor.at, routine));
                }
            }
        }
    }

    fn find_live_routines(&mut self) {
        let mut named_in = vec![Vec::new(); self.routines.len()];
        for here in self.code.addresses() {
            if let Some(owner) = self.owners[here.index()]
                && let Some(named) = self.routine_named_at(here)
            {
                named_in[owner.0].push(named);
            }
        }
        let mut pending = vec![RoutineId::MAIN];
        while let Some(routine) = pending.pop() {
            self.routines[routine.0].is_live = true;
            // This empties the routine's list, so that the search ends despite recursion.
            pending.append(&mut named_in[routine.0]);
        }
    }

    /// Notes a `RETURN`, and checks that it agrees with the first one of its routine.
    fn check_return(&mut self, here: CodeAddress, owner: RoutineId) {
        let Instruction { n, d, .. } = self.code[here.index()];
        let shape = Shape {
            results: n,
            arguments: d,
        };
        let routine = &mut self.routines[owner.0];
        let first = *routine
            .first_return
            .get_or_insert(Return { at: here, shape });
        if owner == RoutineId::MAIN {
            let message = "the main program reaches this RETURN, with no call to return from";
            self.warn(here, message);
        } else if first.shape != shape {
            let name = self.name(owner);
            let Shape { results, arguments } = first.shape;
            let message = format!(
                "{name} returns by RETURN({n}) {d} here, \
                 but by RETURN({results}) {arguments} at address {}",
                first.at
            );
            self.warn(here, message);
        }
    }

    fn check_successors(&mut self, here: CodeAddress, owner: RoutineId) {
        // Control never comes back from a routine that has no `RETURN`.
        if self.op(here) == Some(Op::Call)
            && let Some(callee) = self.routine_named_at(here)
            && self.shape(callee).is_none()
        {
            return;
        }
        for successor in self.successors(here) {
            if let Some(message) = self.escape(owner, successor) {
                self.warn(here, message);
            }
        }
    }

    /// The warning for a step from an instruction of `owner`, if the step leaves that routine.
    fn escape(&self, owner: RoutineId, successor: Successor) -> Option<String> {
        let Successor { at, by_jump } = successor;
        match self.owners.get(at.index()) {
            None if by_jump => Some(format!(
                "this jumps to address {at}, which is outside the code"
            )),
            None => Some(format!(
                "{} runs off the end of the code after this; a HALT or a RETURN may be missing",
                self.name(owner)
            )),
            // A `HALT` needs no frame, so any routines may share one.
            Some(&Some(other)) if other != owner && self.op(at) != Some(Op::Halt) => {
                let verb = if by_jump { "jumps" } else { "runs on" };
                Some(format!(
                    "{} {verb} from here into {}, at address {at}",
                    self.name(owner),
                    self.name(other)
                ))
            }
            Some(_) => None,
        }
    }
}
