//! Watches the interpreter for a stretch, to fill the profile and to find the places that are hot.

use tam_interp::{Event, Observer, Step};
use tam_machine::{Code, CodeAddress, DataAddress, Op, Word};

use crate::exact::heat::Heat;
use crate::exact::ir::Extent;
use crate::exact::profile::{Profile, Side};
use crate::exact::survey::Survey;

pub struct Sampler<'a, F> {
    pub code: &'a Code,
    pub survey: &'a Survey,
    pub profile: &'a mut Profile,
    pub heat: &'a mut Heat,
    pub steps_left: u64,
    /// Whether to stop ahead of an instruction.
    pub stops_at: F,
    /// What the current step has done.
    pub deed: Option<Deed>,
}

#[derive(Clone, Copy)]
pub enum Deed {
    Reached(DataAddress, Word),
    Called(CodeAddress),
}

impl<F: Fn(CodeAddress) -> bool> Observer for Sampler<'_, F> {
    #[inline(always)]
    fn event(&mut self, event: Event) {
        match event {
            Event::Addressed { at, count, .. } => self.deed = Some(Deed::Reached(at, count)),
            Event::Called { entry } => self.deed = Some(Deed::Called(entry)),
            _ => {}
        }
    }

    #[inline(always)]
    fn step(&mut self, Step { before, after, words }: Step<'_>) {
        let site = before.cp;
        match (self.code[site.index()].opcode(), self.deed.take()) {
            (Some(Op::LoadI | Op::StoreI), Some(Deed::Reached(at, count @ 1..))) => {
                let return_address = words.get((before.lb + 2).index()).filter(|_| before.lb.0 > 0);
                let caller = return_address.map(|&address| CodeAddress(address) - 1);
                self.profile.note_access(site, caller, Extent::at(at.0.into(), count.into()), before.lb)
            }
            (Some(Op::JumpIf), _) => {
                self.profile.note_branch(site, if after.cp == site + 1 { Side::Passed } else { Side::Taken })
            }
            (op, Some(Deed::Called(entry))) => {
                self.profile.note_call(site, entry);
                if op == Some(Op::CallI) {
                    self.profile.note_closure(site, entry);
                }
            }
            _ => {}
        }
        self.profile.note_steps(1);
        self.heat.pass(1);
        self.steps_left = if (self.stops_at)(after.cp) { 0 } else { self.steps_left.saturating_sub(1) };
        if self.survey.is_label(after.cp) {
            self.heat.arrive(after);
        }
    }

    #[inline(always)]
    fn is_done(&self) -> bool {
        self.steps_left == 0
    }
}
