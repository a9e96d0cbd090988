//! The range of every value of the program: through loops, calls and the store.
//!
//! What is assumed of loops, parameters, results and classes of words is widened until nothing arrives outside it.
//! What arrives is then right too, and often narrower, so it is assumed instead.

use crate::lifted::ir::BlockId;
use cranelift_entity::EntityRef;
use tam_machine::hash::HashMap;
use tam_machine::{ConsoleOp, Io};

use super::Settings;
use super::classes::{Class, Classes};
use super::facts::{Fact, SET, bounds_of_temp};
use super::shape::{Entry, Scopes, Visit, visits};
use crate::analysis::value::{Division, Range, Temp};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{
    Access, Block, Claim, End, Expr, Function, FunctionId, Inst, Program, Register, operands,
};
use crate::lifted::linear::Linear;

/// After this many rounds all that arrives anywhere is taken to fill the range of arithmetic, and later of a word.
const PRECISE_ROUNDS: usize = 10;
const MOST_ROUNDS: usize = 18;
const NARROWINGS: usize = 2;
const DEEPEST_ASSUMPTION: u32 = 6;
const CHARACTERS: Range = Range::new(-1, 0x10FFFF);

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Widening(usize),
    Narrowing,
    Applying,
}

/// Where a function's facts are among the program's: one for each temporary, and then its results.
#[derive(Clone)]
struct FactIndex {
    temps: usize,
    results: usize,
    parameters: Vec<Temp>,
}

struct Analysis<'a> {
    settings: Settings,
    /// A check for room leaves this many words free.
    margin: i64,
    layouts: &'a HashMap<FunctionId, FactIndex>,
    /// The classes come first.
    assumed: Vec<Fact>,
    arrived: Vec<Fact>,
    /// The constant that each is tested to be equal to. A counter that stops there never passes it.
    limits: HashMap<usize, i64>,
    pass: Pass,
    has_grown: bool,
}

struct Walk<'a, 'b> {
    analysis: &'a mut Analysis<'b>,
    classes: &'a [Class],
    temps: &'a mut cranelift_entity::PrimaryMap<Temp, Option<Expr>>,
    /// In the current block.
    facts: Vec<Fact>,
    scopes: Scopes<(Temp, Fact)>,
}

/// For tidy functions.
pub fn apply(program: &mut Program, classes: &Classes, settings: Settings) {
    let mut initial: Vec<Fact> = classes
        .may_be_unset
        .iter()
        .map(|&may_be_unset| Fact {
            range: Range::only(0),
            may_be_unset,
        })
        .collect();
    let (mut layouts, mut limits) = (HashMap::default(), HashMap::default());
    for (id, function) in &program.functions {
        let (temps, parameters) = (
            initial.len(),
            function.blocks[BlockId::ENTRY].parameters.clone(),
        );
        layouts.insert(
            *id,
            FactIndex {
                temps,
                results: temps + function.temps.len(),
                parameters,
            },
        );
        limits.extend(function.temps.values().flatten().filter_map(|&expr| {
            let Expr::Equal(left, right) = expr else {
                return None;
            };
            let gap = left.sum(right.negated())?;
            Some((
                temps + gap.temp()?.index(),
                bounds_of_temp(gap, Range::only(0))
                    .single()
                    .filter(|&limit| SET.has(limit))?,
            ))
        }));
        initial.resize(
            temps + function.temps.len() + function.results,
            Fact::NOTHING,
        );
    }
    let visits: Vec<_> = program
        .functions
        .iter()
        .map(|(_, function)| visits(function))
        .collect();
    let mut analysis = Analysis {
        settings,
        margin: program.margin,
        layouts: &layouts,
        assumed: initial.clone(),
        arrived: Vec::new(),
        limits,
        pass: Pass::Applying,
        has_grown: false,
    };
    let mut round = |analysis: &mut Analysis<'_>, pass: Pass| {
        (analysis.pass, analysis.has_grown) = (pass, false);
        analysis.arrived.clone_from(&initial);
        let count = program.functions.len();
        for index in 0..count {
            // Arguments go one way, and results the other.
            let index = if matches!(pass, Pass::Widening(round) if round % 2 == 1) {
                count - 1 - index
            } else {
                index
            };
            let (id, function) = &mut program.functions[index];
            analysis.walk(*id, function, &visits[index], &classes.of_places[index]);
        }
    };
    for number in 0.. {
        round(&mut analysis, Pass::Widening(number));
        if !analysis.has_grown {
            break;
        }
        let least = match number {
            PRECISE_ROUNDS => Fact::of(Range::around_zero(analysis.maxint())),
            MOST_ROUNDS => Fact::ANY_WORD,
            _ => continue,
        };
        analysis
            .assumed
            .iter_mut()
            .for_each(|fact| *fact = fact.join(least));
    }
    for pass in [Pass::Narrowing; NARROWINGS]
        .into_iter()
        .chain([Pass::Applying])
    {
        analysis
            .assumed
            .iter_mut()
            .zip(&analysis.arrived)
            .for_each(|(assumed, &arrived)| *assumed = assumed.meet(arrived));
        round(&mut analysis, pass);
    }
}

impl<'b> Analysis<'b> {
    fn maxint(&self) -> i64 {
        self.settings.config.maxint().into()
    }

    fn assume(&mut self, index: usize, fact: Fact, must_widen: bool) {
        self.arrived[index] = self.arrived[index].join(fact);
        let assumed = self.assumed[index];
        if let Pass::Widening(round) = self.pass
            && assumed.join(fact) != assumed
        {
            self.assumed[index] = if must_widen || round >= 2 {
                assumed.widened(fact, self.maxint(), self.limits.get(&index).copied())
            } else {
                assumed.join(fact)
            };
            self.has_grown = true;
        }
    }

    fn walk(
        &mut self,
        id: FunctionId,
        function: &mut Function,
        visits: &[Visit],
        classes: &[Class],
    ) {
        let (layout, facts, pass) = (
            &self.layouts[&id],
            vec![Fact::NOTHING; function.temps.len()],
            self.pass,
        );
        let mut is_loop = vec![false; function.blocks.len()];
        visits
            .iter()
            .for_each(|visit| is_loop[visit.block.index()] = visit.entry == Entry::Loop);
        let mut walk = Walk {
            analysis: self,
            classes,
            temps: &mut function.temps,
            facts,
            scopes: Scopes::new(),
        };
        let (blocks, mut jumps) = (&mut function.blocks, Vec::new());
        for &visit in visits {
            walk.scopes
                .enter(visit)
                .for_each(|(temp, old)| walk.facts[temp.index()] = old);
            let is_assumed = visit.block.index() == 0 || visit.entry == Entry::Loop;
            for temp in &blocks[visit.block].parameters {
                let known = if is_assumed {
                    &walk.analysis.assumed
                } else {
                    &walk.analysis.arrived
                };
                walk.facts[temp.index()] = known[layout.temps + temp.index()];
            }
            if let Entry::Side { from, holds } = visit.entry
                && let End::Branch(test, ..) = blocks[from].end
            {
                walk.suppose(test, Range::only(holds.into()), 0);
            }
            if pass == Pass::Applying && walk.analysis.settings.checks_facts {
                walk.apply_with_claims(&mut blocks[visit.block]);
            } else {
                blocks[visit.block].insts.retain_mut(|inst| walk.inst(inst));
            }
            match &blocks[visit.block].end {
                End::Jump(target, values) => {
                    let (parameters, is_back) = (
                        &blocks[*target].parameters,
                        target.index() <= visit.block.index(),
                    );
                    for (temp, &value) in parameters.iter().zip(values) {
                        let (index, fact) = (layout.temps + temp.index(), walk.word(value));
                        if is_loop[target.index()] {
                            walk.analysis.assume(index, fact, is_back);
                        } else {
                            walk.analysis.arrived[index] = walk.analysis.arrived[index].join(fact);
                        }
                    }
                }
                End::Return(values) => {
                    for (index, &value) in values.iter().enumerate() {
                        walk.analysis
                            .assume(layout.results + index, walk.word(value), false);
                    }
                }
                &End::Branch(test, yes, no) if pass == Pass::Applying => {
                    jumps.extend(
                        walk.range(test)
                            .single()
                            .map(|known| (visit.block, if known == 1 { yes } else { no })),
                    );
                }
                _ => {}
            }
        }
        jumps
            .into_iter()
            .for_each(|(from, to)| blocks[from].end = End::Jump(to, Vec::new()));
    }
}

impl Walk<'_, '_> {
    /// Where it is set.
    fn range(&self, value: Linear) -> Range {
        let Some(temp) = value.temp() else {
            return Range::only(value.offset);
        };
        let range = self.facts[temp.index()].range;
        if range.is_empty() || value.as_temp().is_some() {
            return range;
        }
        range
            .product(Range::only(value.scale()))
            .sum(Range::only(value.offset))
    }

    /// For a value that the machine holds in a word.
    fn word(&self, value: Linear) -> Fact {
        let may_be_unset = value.as_temp().map_or(value == Linear::UNSET, |temp| {
            self.facts[temp.index()].may_be_unset
        });
        Fact {
            may_be_unset,
            ..Fact::of(self.range(value).meet(SET))
        }
    }

    /// From here on the value is in that range.
    fn suppose(&mut self, value: Linear, allowed: Range, depth: u32) {
        let Some(temp) = value.temp() else { return };
        let (old, allowed) = (self.facts[temp.index()], bounds_of_temp(value, allowed));
        self.scopes.note((temp, old));
        self.facts[temp.index()] = old.within(allowed);
        let (Some(expr), true) = (self.temps[temp], depth < DEEPEST_ASSUMPTION) else {
            return;
        };
        let (left, right, [one, other]) = match (expr, allowed.meet(Range::TRUTH).single()) {
            (Expr::Both(left, right), Some(1)) => (left, right, [Range::only(1); 2]),
            (Expr::Less(left, right) | Expr::Equal(left, right), Some(truth)) => {
                let (one, other) = (self.range(left), self.range(right));
                if one.is_empty() || other.is_empty() {
                    return;
                }
                let implied = if let Expr::Less(..) = expr {
                    Range::if_less
                } else {
                    Range::if_equal
                };
                (left, right, implied(one, other, truth == 1))
            }
            _ => return,
        };
        self.suppose(left, one, depth + 1);
        self.suppose(right, other, depth + 1);
    }

    fn evaluate(&self, mut expr: Expr) -> Range {
        let mut is_reached = true;
        expr.each_operand(|operand| is_reached &= !self.range(*operand).is_empty());
        let truth =
            |is_sure: bool, is_possible: bool| Range::new(is_sure.into(), is_possible.into());
        let word = |value: Linear| self.range(value).meet(SET);
        match expr {
            _ if !is_reached => Fact::NOTHING.range,
            Expr::Sum(left, right) => self.range(left).sum(self.range(right)),
            Expr::Product(left, right) => word(left).product(word(right)),
            Expr::Quotient(division) => word(division.left).quotient(word(division.right)),
            Expr::Remainder(division) => word(division.left).remainder(word(division.right)),
            Expr::Equal(left, right) => {
                let difference = self.range(left).difference(self.range(right));
                truth(difference.single() == Some(0), difference.has(0))
            }
            Expr::Less(left, right) => {
                let difference = self.range(left).difference(self.range(right));
                truth(difference.high < 0, difference.low < 0)
            }
            Expr::Both(left, right) => {
                let (left, right) = (self.range(left), self.range(right));
                truth(
                    left.low >= 1 && right.low >= 1,
                    left.high >= 1 && right.high >= 1,
                )
            }
            Expr::Select(_, yes, no) => self.range(yes).hull(self.range(no)),
        }
    }

    fn rewritten(&self, mut expr: Expr, range: Range) -> Expr {
        expr.each_operand(|value| self.replace_if_constant(value));
        // An assertion needs the value computed.
        let checks_facts = self.analysis.settings.checks_facts;
        let same = |value: Linear| Expr::Sum(value, Linear::ZERO);
        match expr {
            _ if let Some(known) = range
                .single()
                .filter(|&known| SET.has(known) && !checks_facts) =>
            {
                same(Linear::number(known))
            }
            Expr::Equal(left, right)
                if self.range(left).within(Range::TRUTH) && right == Linear::number(1) =>
            {
                same(left)
            }
            Expr::Equal(left, Linear::ZERO) if self.range(left).within(Range::TRUTH) => {
                same(left.opposite())
            }
            Expr::Remainder(each)
                if self.range(each.left).magnitude() < self.range(each.right).low =>
            {
                same(each.left)
            }
            Expr::Quotient(Division { left, right, .. })
            | Expr::Remainder(Division { left, right, .. }) => {
                let division = Division::new((left, self.range(left)), (right, self.range(right)));
                if let Expr::Quotient(_) = expr {
                    Expr::Quotient(division)
                } else {
                    Expr::Remainder(division)
                }
            }
            _ => expr,
        }
    }

    /// So a parameter that every call gives one value, such as the address of a variable of the main program, is unused.
    fn replace_if_constant(&self, value: &mut Linear) {
        let Fact {
            range,
            may_be_unset,
        } = self.word(*value);
        if let Some(known) = range
            .single()
            .filter(|_| !may_be_unset && self.range(*value) == range)
        {
            *value = Linear::number(known);
        }
    }

    /// Moves an address's constants out of the part that is masked, where that part stays in the store without them.
    /// Neighbouring words then share one mask.
    fn move_constants(&self, access: &mut Access) {
        let constant = access.address[0].offset + access.address[1].offset;
        let terms = access.address.map(|part| part.plus(-part.offset));
        let sum = self.range(terms[0]).sum(self.range(terms[1]));
        if if constant >= 0 {
            sum.low >= 0
        } else {
            sum.high < self.analysis.settings.config.memory.into()
        } {
            *access = Access {
                address: terms,
                displacement: access.displacement + constant,
                ..*access
            };
        }
    }

    /// Asserts what is known of each value where it is made and where it is used, and each check as it was.
    fn apply_with_claims(&mut self, block: &mut Block) {
        let mut claimed = HashMap::default();
        let mut claim = |this: &Self, insts: &mut Vec<Inst>, temp: Temp| {
            let fact @ Fact {
                range,
                may_be_unset,
            } = this.facts[temp.index()];
            if claimed.insert(temp, fact) != Some(fact) {
                insts.push(Inst::Assert(Box::new(Claim::Within {
                    value: temp.into(),
                    range,
                    may_be_unset,
                })));
            }
        };
        for mut inst in std::mem::take(&mut block.insts) {
            let (used, original) = (operands(&inst, self.temps), inst.clone());
            used.iter()
                .filter_map(|value| value.temp())
                .for_each(|temp| claim(self, &mut block.insts, temp));
            if self.inst(&mut inst) {
                block.insts.push(inst);
            }
            if let Inst::Guard(value, range, _) = original {
                block.insts.push(Inst::Assert(Box::new(Claim::Within {
                    value,
                    range,
                    may_be_unset: false,
                })));
            }
            original
                .results()
                .iter()
                .for_each(|&temp| claim(self, &mut block.insts, temp));
        }
        block
            .end
            .operands()
            .iter()
            .filter_map(|value| value.temp())
            .for_each(|temp| claim(self, &mut block.insts, temp));
    }

    /// Whether the instruction stays.
    fn inst(&mut self, inst: &mut Inst) -> bool {
        let (is_applying, memory) = (
            self.analysis.pass == Pass::Applying,
            i64::from(self.analysis.settings.config.memory),
        );
        if is_applying {
            inst.each_operand(|value| self.replace_if_constant(value));
            if let Inst::Load(_, access) | Inst::Store(access, _) = inst {
                self.move_constants(access);
            }
        }
        let fact = match *inst {
            Inst::Define(temp) => {
                let Some(expr) = self.temps[temp] else {
                    return false;
                };
                let fact = Fact::of(self.evaluate(expr));
                if is_applying {
                    self.temps[temp] = Some(self.rewritten(expr, fact.range));
                }
                fact
            }
            Inst::Guard(value, ref mut allowed, _) => {
                let (known, wanted) = (self.range(value), *allowed);
                let needs_low = known.low < wanted.low
                    || (self.word(value).may_be_unset && wanted.low > Linear::UNSET.offset);
                let needs_high = known.high > wanted.high || wanted.high < Linear::UNSET.offset;
                self.suppose(value, wanted, 0);
                if !is_applying {
                    return true;
                }
                *allowed = Range::new(
                    if needs_low {
                        wanted.low
                    } else {
                        Range::ANY.low
                    },
                    if needs_high {
                        wanted.high
                    } else {
                        Range::ANY.high
                    },
                );
                if *allowed == Range::ANY {
                    *inst = Inst::Probe(LiftedProbe::DroppedCheck);
                    return self.analysis.settings.probes;
                }
                return true;
            }
            Inst::Load(_, from) => self.analysis.assumed[self.classes[from.place.index()].0],
            Inst::Store(to, value) => {
                self.analysis
                    .assume(self.classes[to.place.index()].0, self.word(value), false);
                return true;
            }
            Inst::Call(ref call) => {
                let callee = &self.analysis.layouts[&call.callee];
                for (temp, &value) in callee.parameters.iter().zip(&call.arguments) {
                    self.analysis
                        .assume(callee.temps + temp.index(), self.word(value), false);
                }
                for (index, temp) in call.results.iter().enumerate() {
                    self.facts[temp.index()] = self.analysis.assumed[callee.results + index];
                }
                return true;
            }
            Inst::Room(safepoint) => {
                self.suppose(
                    safepoint.lb,
                    Range::new(0, memory - self.analysis.margin - safepoint.height),
                    0,
                );
                return true;
            }
            Inst::Same { .. } => Fact::of(Range::TRUTH),
            Inst::Read(_, Register::HeapTop) | Inst::Allocate { .. } => {
                Fact::of(Range::new(0, memory))
            }
            Inst::Read(_, Register::Current)
            | Inst::Console {
                operation: ConsoleOp::Io(Io::Get),
                ..
            } => Fact::of(CHARACTERS),
            Inst::Console {
                operation: ConsoleOp::Io(_),
                ..
            } => Fact::of(SET),
            Inst::Console { .. } => Fact::ANY_WORD,
            Inst::Copy { .. }
            | Inst::Fill { .. }
            | Inst::Reach { .. }
            | Inst::Mark { .. }
            | Inst::Poll(_)
            | Inst::Spend(_)
            | Inst::Probe(_)
            | Inst::Assert(_) => return true,
        };
        inst.results()
            .iter()
            .for_each(|temp| self.facts[temp.index()] = fact);
        true
    }
}
