//! Finds the temporaries that a unit needs.
//!
//! Cranelift keeps unused loads and loop parameters, so they must not reach it. A temporary is
//! *live* if an effect, a guard, a snapshot that is used, or the end of a block needs it, or if a
//! live temporary is computed from it. A jump's argument is live only if its parameter is.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::exact::ir::{
    BlockId, Check, Definition, Effect, End, Expr, Inst, Resume, SideExit, SnapshotId, Unit,
};
use crate::exact::value::{Temp, Value};

pub fn live_temps(unit: &Unit) -> EntitySet<Temp> {
    let mut marker = Marker {
        unit,
        live: EntitySet::with_capacity(unit.temps.len()),
        marked_snapshots: EntitySet::with_capacity(unit.snapshots.len()),
        jumps_to: SecondaryMap::with_capacity(unit.blocks.len()),
        pending: Vec::new(),
    };
    for block in unit.blocks.values() {
        for inst in &block.insts {
            marker.mark_inst(inst);
        }
        if let Some(end) = &block.end {
            marker.mark_end(end);
        }
    }
    while let Some(temp) = marker.pending.pop() {
        marker.mark_operands_of(temp);
    }
    marker.live
}

/// The state of the search for live temporaries.
struct Marker<'a> {
    unit: &'a Unit,
    live: EntitySet<Temp>,
    marked_snapshots: EntitySet<SnapshotId>,
    /// For each block, the arguments of every jump to it.
    jumps_to: SecondaryMap<BlockId, Vec<&'a [Value]>>,
    /// Live temporaries whose operands are not marked yet.
    pending: Vec<Temp>,
}

impl<'a> Marker<'a> {
    fn mark_temp(&mut self, temp: Temp) {
        if !self.live.contains(temp) {
            self.live.insert(temp);
            self.pending.push(temp);
        }
    }

    fn mark_value(&mut self, value: Value) {
        if let Some(term) = value.term {
            self.mark_temp(term.temp);
        }
    }

    fn mark_values(&mut self, values: &[Value]) {
        for &value in values {
            self.mark_value(value);
        }
    }

    fn mark_resume(&mut self, resume: Resume) {
        self.mark_values(&[resume.cp, resume.st, resume.lb]);
    }

    fn mark_side_exit(&mut self, side_exit: SideExit) {
        if self.marked_snapshots.contains(side_exit.snapshot) {
            return;
        }
        self.marked_snapshots.insert(side_exit.snapshot);
        let snapshot = &self.unit.snapshots[side_exit.snapshot];
        self.mark_resume(snapshot.resume);
        // The address of a tracked word never has a temporary in it.
        for store in &snapshot.stores {
            self.mark_value(store.value);
        }
    }

    fn mark_inst(&mut self, inst: &Inst) {
        match inst {
            Inst::Define(_) | Inst::Probe(_) => {}
            Inst::Guard(check, side_exit) => self.mark_guard(*check, *side_exit),
            Inst::Effect(effect) => self.mark_effect(effect),
            Inst::Console {
                operands, failure, ..
            } => {
                self.mark_values(operands);
                self.mark_side_exit(*failure);
            }
        }
    }

    fn mark_guard(&mut self, check: Check, side_exit: SideExit) {
        match check {
            Check::Test(test) => self.mark_temp(test.temp),
            Check::Within(temp, _) => self.mark_temp(temp),
            Check::Room(heap_top) => self.mark_value(heap_top),
            Check::Fuel | Check::FuelAfterCall => {}
        }
        self.mark_side_exit(side_exit);
    }

    fn mark_effect(&mut self, effect: &Effect) {
        match *effect {
            Effect::Store { address, value } => self.mark_values(&[address.value, value]),
            Effect::Copy { from, to, count } => self.mark_values(&[from, to, count]),
            Effect::SetHeapTop(value) | Effect::SetOpenCalls(value) | Effect::Spend(value) => {
                self.mark_value(value);
            }
            Effect::Call { ref arguments, .. } => self.mark_values(arguments),
        }
    }

    fn mark_end(&mut self, end: &'a End) {
        match end {
            End::Jump(target, arguments) => self.jumps_to[*target].push(arguments),
            End::Branch(branch) => self.mark_temp(branch.test.temp),
            End::Leave(side_exit) => self.mark_side_exit(*side_exit),
            End::Transfer(resume) => self.mark_resume(*resume),
            End::Return(values) => self.mark_values(values),
        }
    }

    fn mark_operands_of(&mut self, temp: Temp) {
        match self.unit.temps[temp] {
            Definition::Expr(expr) => self.mark_expr(expr),
            Definition::Load(address) => self.mark_value(address.value),
            Definition::SameWords { left, right, .. } => self.mark_values(&[left, right]),
            Definition::Select(test, if_passed, if_failed) => {
                self.mark_temp(test.temp);
                self.mark_values(&[if_passed, if_failed]);
            }
            Definition::Parameter { block, index } => {
                for jump in 0..self.jumps_to[block].len() {
                    self.mark_value(self.jumps_to[block][jump][index]);
                }
            }
            Definition::HeapTop
            | Definition::OpenCalls
            | Definition::CurrentCharacter
            | Definition::Given => {}
        }
    }

    fn mark_expr(&mut self, expr: Expr) {
        match expr {
            Expr::Sum(left, right) | Expr::Product(left, right) | Expr::Compare(_, left, right) => {
                self.mark_values(&[left, right]);
            }
            Expr::Quotient(division) | Expr::Remainder(division) => {
                self.mark_values(&[division.left, division.right]);
            }
            Expr::Both(one, other) => {
                self.mark_temp(one.temp);
                self.mark_temp(other.temp);
            }
        }
    }
}
