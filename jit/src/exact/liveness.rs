//! Finds the temporaries that matter. Cranelift keeps unused loads and loop parameters, so they stop here.

use crate::analysis::value::Division;
use crate::exact::ir::{Check, Definition, Effect, End, Expr, Inst, Leave, Resume, Unit};
use crate::exact::value::{Temp, Value};
use cranelift_entity::EntityRef;

struct Marker<'a> {
    unit: &'a Unit,
    live: Vec<bool>,
    seen_snapshots: Vec<bool>,
    fresh: Vec<Temp>,
}

/// One flag for each temporary.
pub fn live_temps(unit: &Unit) -> Vec<bool> {
    let (live, seen_snapshots) = (
        vec![false; unit.temps.len()],
        vec![false; unit.snapshots.len()],
    );
    let mut marker = Marker {
        unit,
        live,
        seen_snapshots,
        fresh: Vec::new(),
    };
    let mut incoming = vec![Vec::new(); unit.blocks.len()];
    for block in &unit.blocks {
        block.insts.iter().for_each(|inst| marker.inst(inst));
        match &block.end {
            Some(End::Jump(target, arguments)) => incoming[target.0].push(arguments),
            Some(End::Branch(test, ..)) => marker.temp(test.temp),
            Some(End::Leave(leave)) => marker.leave(leave),
            Some(End::Transfer(resume)) => marker.resume(resume),
            Some(End::Return(values)) => marker.values(values),
            None => {}
        }
    }
    while let Some(temp) = marker.fresh.pop() {
        match unit.temps[temp.index()] {
            Definition::Expr(Expr::Both(one, other)) => {
                marker.values(&[one, other].map(|test| Value::temp(test.temp)))
            }
            Definition::Expr(
                Expr::Sum(a, b)
                | Expr::Product(a, b)
                | Expr::Quotient(Division {
                    left: a, right: b, ..
                })
                | Expr::Remainder(Division {
                    left: a, right: b, ..
                })
                | Expr::Compare(_, a, b),
            )
            | Definition::SameWords(a, b, _) => marker.values(&[a, b]),
            Definition::Select(test, yes, no) => marker.values(&[Value::temp(test.temp), yes, no]),
            Definition::Load(address) => marker.values(&[address]),
            Definition::Parameter(block, index) => {
                incoming[block.0]
                    .iter()
                    .for_each(|arguments| marker.values(&arguments[index..=index]));
            }
            Definition::HeapTop
            | Definition::OpenCalls
            | Definition::CurrentCharacter
            | Definition::Given => {}
        }
    }
    marker.live
}

impl Marker<'_> {
    fn temp(&mut self, temp: Temp) {
        if !std::mem::replace(&mut self.live[temp.index()], true) {
            self.fresh.push(temp);
        }
    }

    fn values(&mut self, values: &[Value]) {
        values
            .iter()
            .filter_map(|value| value.term)
            .for_each(|term| self.temp(term.temp));
    }

    fn resume(&mut self, resume: &Resume) {
        self.values(&[resume.cp, resume.st, resume.lb]);
    }

    fn leave(&mut self, leave: &Leave) {
        if !std::mem::replace(&mut self.seen_snapshots[leave.snapshot.0], true) {
            let snapshot = &self.unit.snapshots[leave.snapshot.0];
            self.resume(&snapshot.resume);
            snapshot
                .stores
                .iter()
                .for_each(|&(_, value)| self.values(&[value]));
        }
    }

    fn inst(&mut self, inst: &Inst) {
        match inst {
            Inst::Effect(Effect::Store { address, value }) => self.values(&[*address, *value]),
            Inst::Effect(Effect::Copy { from, to, count }) => self.values(&[*from, *to, *count]),
            Inst::Effect(
                Effect::SetHeapTop(value) | Effect::SetOpenCalls(value) | Effect::Spend(value),
            ) => self.values(&[*value]),
            Inst::Guard(check, leave) => {
                match *check {
                    Check::Test(test) => self.temp(test.temp),
                    Check::Within(temp, _) => self.temp(temp),
                    Check::Room(value) => self.values(&[value]),
                    Check::Fuel(_) => {}
                    Check::Dropped => return,
                }
                self.leave(leave);
            }
            Inst::Console {
                operands, failure, ..
            } => {
                self.values(operands);
                self.leave(failure);
            }
            Inst::Effect(Effect::Call { arguments, .. }) => self.values(arguments),
            Inst::Define(_) | Inst::Probe(_) => {}
        }
    }
}
