//! Folds constants, reuses values and loads, and merges the checks of one value.

use super::Settings;
use super::classes::Class;
use super::facts::bounds_of_temp;
use super::shape::{Aliases, Entry, Scopes, visits};
use crate::analysis::value::{Range, Temp, Term};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Access, Check, Claim, End, Expr, Function, Inst, Writes};
use crate::lifted::linear::Linear;
use cranelift_entity::EntityRef;
use tam_machine::hash::HashMap;

/// When something was seen or written. It only grows.
type Time = u32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    Value(Expr),
    Word([Linear; 2], Class),
    /// The least offset from it that is known to be in the heap.
    Heap(Term),
    /// A write to one class, or to any.
    Write(Option<Class>),
    Join,
}

struct Simplifier<'a> {
    temps: &'a mut cranelift_entity::PrimaryMap<Temp, Option<Expr>>,
    classes: &'a [Class],
    has_marks: bool,
    settings: Settings,
    aliases: Aliases,
    /// On the way to the current block.
    known: HashMap<Subject, (Linear, Time)>,
    scopes: Scopes<(Subject, Option<(Linear, Time)>)>,
    /// On any path that has been visited.
    writes: HashMap<Option<Class>, Time>,
    now: Time,
    /// The block so far, and where it checks each temporary since its last input, output or call.
    insts: Vec<Inst>,
    guards: HashMap<Temp, usize>,
}

/// For a tidy function.
pub fn function(function: &mut Function, classes: &[Class], has_marks: bool, settings: Settings) {
    let (visits, aliases) = (visits(function), Aliases::new(function));
    let mut simplifier = Simplifier {
        temps: &mut function.temps,
        classes,
        has_marks,
        settings,
        aliases,
        known: HashMap::default(),
        scopes: Scopes::new(),
        writes: HashMap::default(),
        now: 0,
        insts: Vec::new(),
        guards: HashMap::default(),
    };
    for visit in visits {
        for (subject, old) in simplifier.scopes.enter(visit) {
            match old {
                Some(old) => simplifier.known.insert(subject, old),
                None => simplifier.known.remove(&subject),
            };
        }
        match visit.entry {
            Entry::Loop => simplifier.write(None),
            Entry::Join => simplifier.learn(Subject::Join, Linear::ZERO),
            Entry::Straight | Entry::Side { .. } => {}
        }
        let block = &mut function.blocks[visit.block];
        simplifier.guards.clear();
        let failure = std::mem::take(&mut block.insts)
            .into_iter()
            .find_map(|inst| simplifier.inst(inst).err());
        block.insts = std::mem::take(&mut simplifier.insts);
        if !settings.explains {
            hoist_guards(&mut block.insts);
        }
        block
            .end
            .each_operand(|value| simplifier.aliases.resolve(value));
        match (failure, &block.end) {
            (Some(check), _) => block.end = End::GiveUp(check),
            (_, &End::Branch(test, yes, no)) if test.constant().is_some() => {
                block.end = End::Jump(if test.offset == 1 { yes } else { no }, Vec::new());
            }
            _ => {}
        }
    }
}

/// Moves each guard up to its value's definition, or to the last input or output. An index is then known to be in
/// its array before it is added to an address, so that sum needs no check of its own.
fn hoist_guards(insts: &mut Vec<Inst>) {
    let (mut defined, mut barrier) = (HashMap::<Temp, usize>::default(), 0);
    let place = |(index, inst): (usize, Inst)| {
        let key = match inst {
            Inst::Guard(value, ..) => (
                value
                    .temp()
                    .and_then(|temp| defined.get(&temp))
                    .map_or(0, |&at| at)
                    .max(barrier),
                0,
            ),
            _ => (index, 1),
        };
        defined.extend(inst.results().iter().map(|&temp| (temp, index + 1)));
        barrier = if inst.is_observable() {
            index + 1
        } else {
            barrier
        };
        (key, inst)
    };
    let mut placed: Vec<_> = insts.drain(..).enumerate().map(place).collect();
    placed.sort_by_key(|(key, _)| *key);
    insts.extend(placed.into_iter().map(|(_, inst)| inst));
}

impl Simplifier<'_> {
    fn learn(&mut self, subject: Subject, value: Linear) {
        self.now += 1;
        self.scopes
            .note((subject, self.known.insert(subject, (value, self.now))));
    }

    fn write(&mut self, class: Option<Class>) {
        self.learn(Subject::Write(class), Linear::ZERO);
        self.writes.insert(class, self.now);
    }

    fn note(&mut self, technique: LiftedProbe) {
        self.insts
            .extend(self.settings.probes.then_some(Inst::Probe(technique)));
    }

    fn claim(&mut self, claim: Claim) {
        self.insts.extend(
            self.settings
                .checks_facts
                .then(|| Inst::Assert(Box::new(claim))),
        );
    }

    fn class(&self, access: Access) -> Class {
        self.classes[access.place.index()]
    }

    fn word(&self, access: Access) -> Subject {
        let [base, index] = access.whole();
        let address = match base.sum(index) {
            Some(sum) => [Linear::ZERO, sum],
            None => [base.plus(-base.offset), index.plus(base.offset)],
        };
        Subject::Word(address, self.class(access))
    }

    /// Past a join, a write on any path to it counts.
    fn recall(&self, access: Access) -> Option<Linear> {
        let &(value, time) = self.known.get(&self.word(access))?;
        let is_later = |subject: Subject| {
            self.known
                .get(&subject)
                .is_some_and(|&(_, other)| other > time)
        };
        let is_overwritten = |class: Option<Class>| {
            is_later(Subject::Write(class))
                || (is_later(Subject::Join) && self.writes.get(&class) > Some(&time))
        };
        (!is_overwritten(None) && !is_overwritten(Some(self.class(access)))).then_some(value)
    }

    fn equate(&mut self, temp: Temp, value: Linear) {
        if !self.aliases.set(temp, value) {
            self.temps[temp] = Some(Expr::Sum(value, Linear::ZERO));
            self.insts.push(Inst::Define(temp));
        }
    }

    /// Fails with a check that cannot pass.
    fn inst(&mut self, mut inst: Inst) -> Result<(), Check> {
        inst.each_operand(|value| self.aliases.resolve(value));
        match inst.writes() {
            Writes::Nothing => {}
            Writes::At(to) => self.write(Some(self.class(to))),
            Writes::Anything => self.write(None),
        }
        if inst.is_observable() {
            self.guards.clear();
        }
        match inst {
            Inst::Define(temp) => {
                self.define(temp);
                return Ok(());
            }
            Inst::Guard(value, allowed, check) => return self.guard(value, allowed, check),
            Inst::Load(temp, from) => {
                if let Some(value) = self.recall(from) {
                    self.claim(Claim::Holds(from, value));
                    self.equate(temp, value);
                    self.note(LiftedProbe::ForwardedLoad);
                    return Ok(());
                }
                self.learn(self.word(from), temp.into());
            }
            Inst::Store(to, value) => self.learn(self.word(to), value),
            Inst::Reach {
                address:
                    Linear {
                        term: Some(term),
                        offset,
                    },
                ..
            } if !self.has_marks => {
                if self
                    .known
                    .get(&Subject::Heap(term))
                    .is_some_and(|(least, _)| least.offset <= offset)
                {
                    self.claim(Claim::InHeap(Linear {
                        term: Some(term),
                        offset,
                    }));
                    return Ok(());
                }
                self.learn(Subject::Heap(term), Linear::number(offset));
            }
            _ => {}
        }
        self.insts.push(inst);
        Ok(())
    }

    fn define(&mut self, temp: Temp) {
        let Some(expr) = &mut self.temps[temp] else {
            return;
        };
        expr.each_operand(|value| self.aliases.resolve(value));
        let expr = *expr;
        match expr
            .folded()
            .or_else(|| Some(self.known.get(&Subject::Value(expr))?.0))
        {
            Some(value) => self.equate(temp, value),
            None => {
                self.learn(Subject::Value(expr), temp.into());
                self.insts.push(Inst::Define(temp));
            }
        }
    }

    fn guard(&mut self, value: Linear, allowed: Range, check: Check) -> Result<(), Check> {
        let Some(temp) = value.temp() else {
            return if allowed.has(value.offset) {
                Ok(())
            } else {
                Err(check)
            };
        };
        let allowed = bounds_of_temp(value, allowed);
        let earlier = self
            .guards
            .get(&temp)
            .filter(|_| !self.settings.explains)
            .map(|&index| &mut self.insts[index]);
        match earlier {
            _ if allowed == Range::ANY => {}
            _ if allowed.is_empty() => return Err(check),
            Some(Inst::Guard(_, first, first_check)) if !first.meet(allowed).is_empty() => {
                first_check.boundary = if allowed.high < first.high {
                    check.boundary
                } else {
                    first_check.boundary
                };
                *first = first.meet(allowed);
                self.note(LiftedProbe::MergedCheck);
            }
            _ => {
                self.guards.insert(temp, self.insts.len());
                self.insts.push(Inst::Guard(temp.into(), allowed, check));
            }
        }
        Ok(())
    }
}
