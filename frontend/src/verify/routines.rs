//! Which instructions belong to which routine, and the jumps that leave one.

use std::collections::VecDeque;

use tam_machine::{CodeAddress, Instruction, Op, Shape};

use super::verifier::{Routine, RoutineId, Verifier};

impl Verifier<'_> {
    pub(super) fn routine(&self, id: RoutineId) -> &Routine {
        &self.routines[id.0]
    }

    pub(super) fn op(&self, here: CodeAddress) -> Option<Op> {
        self.code.at(here)?.opcode()
    }

    /// The routine that a `CALL` or a `LOADA` names.
    pub(super) fn named_at(&self, here: CodeAddress) -> Option<RoutineId> {
        self.by_entry.get(&self.code.named_at(here)?).copied()
    }

    /// Where control goes next within a routine, and whether by a jump.
    pub(super) fn successors(
        &self,
        here: CodeAddress,
    ) -> impl Iterator<Item = (CodeAddress, bool)> + use<> {
        let jump = self
            .code
            .target(here)
            .filter(|_| matches!(self.op(here), Some(Op::Jump | Op::JumpIf)));
        self.code
            .goes_on(here)
            .then_some((here + 1, false))
            .into_iter()
            .chain(jump.map(|target| (target, true)))
    }

    pub(super) fn find_routines(&mut self) {
        self.routines.push(Routine::default());
        // Beside a `JUMPI`, an address that is taken may be any label.
        let has_computed_jumps = self
            .code
            .iter()
            .any(|each| each.opcode() == Some(Op::JumpI));
        for here in self.code.addresses() {
            let is_closure = self.op(here) == Some(Op::LoadA) && !has_computed_jumps;
            let Some(entry) = self
                .code
                .target(here)
                .filter(|_| is_closure || self.op(here) == Some(Op::Call))
            else {
                continue;
            };
            if (1..self.code.len()).contains(&entry.index()) {
                let id = *self.by_entry.entry(entry).or_insert_with(|| {
                    self.routines.push(Routine {
                        entry,
                        ..Routine::default()
                    });
                    RoutineId(self.routines.len() - 1)
                });
                self.routines[id.0].is_closure |= is_closure;
            } else if !is_closure && entry.0 != 0 && entry <= self.code.last_routine() {
                self.warn(
                    here,
                    format!("this calls address {entry}, which is outside the code"),
                );
            }
        }
        self.claim_instructions();
        self.find_live_routines();
        for here in self.code.addresses() {
            if let Some(owner) = self.owners[here.index()] {
                self.check_return(here, owner);
            }
        }
        for here in self.code.addresses() {
            if let Some(owner) = self.owners[here.index()] {
                self.check_successors(here, owner);
            }
        }
    }

    fn find_live_routines(&mut self) {
        let mut named_by = vec![Vec::new(); self.routines.len()];
        for here in self.code.addresses() {
            if let Some((owner, named)) = self.owners[here.index()].zip(self.named_at(here)) {
                named_by[owner.0].push(named);
            }
        }
        let mut waiting = vec![RoutineId::MAIN];
        while let Some(routine) = waiting.pop() {
            self.routines[routine.0].is_live = true;
            waiting.append(&mut named_by[routine.0]);
        }
    }

    /// An instruction goes to the routine that reaches it in the fewest jumps.
    fn claim_instructions(&mut self) {
        let mut waiting: VecDeque<_> = self
            .routines
            .iter()
            .enumerate()
            .map(|(id, each)| (each.entry, RoutineId(id)))
            .collect();
        while let Some((here, routine)) = waiting.pop_front() {
            let is_foreign = self
                .by_entry
                .get(&here)
                .is_some_and(|&other| other != routine);
            let Some(owner @ None) = self.owners.get_mut(here.index()).filter(|_| !is_foreign)
            else {
                continue;
            };
            *owner = Some(routine);
            for (next, by_jump) in self.successors(here) {
                if by_jump {
                    waiting.push_back((next, routine))
                } else {
                    waiting.push_front((next, routine))
                }
            }
        }
    }

    fn check_return(&mut self, here: CodeAddress, owner: RoutineId) {
        let Some(Instruction { n, d, .. }) = self
            .code
            .at(here)
            .filter(|each| each.opcode() == Some(Op::Return))
        else {
            return;
        };
        let shape = Shape {
            results: n,
            arguments: d,
        };
        let (first, at) = *self.routines[owner.0].shape.get_or_insert((shape, here));
        if owner == RoutineId::MAIN {
            self.warn(
                here,
                "the main program reaches this RETURN, with no call to return from".into(),
            );
        } else if first != shape {
            let (name, Shape { results, arguments }) = (self.name(owner), first);
            self.warn(here, format!("{name} returns by RETURN({n}) {d} here, but by RETURN({results}) {arguments} at address {at}"));
        }
    }

    fn check_successors(&mut self, here: CodeAddress, owner: RoutineId) {
        // A routine that only halts is no way to what follows its call.
        if self.op(here) == Some(Op::Call)
            && self
                .named_at(here)
                .is_some_and(|callee| self.routine(callee).shape.is_none())
        {
            return;
        }
        for (next, by_jump) in self.successors(here) {
            let verb = if by_jump { "jumps" } else { "runs on" };
            let message = match self.owners.get(next.index()) {
                None if by_jump => {
                    format!("this jumps to address {next}, which is outside the code")
                }
                None => format!(
                    "{} runs off the end of the code after this; a HALT or a RETURN may be missing",
                    self.name(owner)
                ),
                // A `HALT` needs no frame, so any routine may share one.
                Some(&Some(other)) if other != owner && self.op(next) != Some(Op::Halt) => {
                    format!(
                        "{} {verb} from here into {}, at address {next}",
                        self.name(owner),
                        self.name(other)
                    )
                }
                _ => continue,
            };
            self.warn(here, message);
        }
    }
}
