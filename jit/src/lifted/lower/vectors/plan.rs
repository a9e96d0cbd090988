//! Finds the loops that can take their laps in groups, and how each value changes from lap to lap.

use tam_machine::hash::HashMap;

use super::change::Change;
use super::loops::{self, SimpleLoop};
use super::widths::{self, Widths};
use crate::analysis::value::{Range, Temp};
use crate::lifted::ir::{Access, BlockId, Expr, Function, Inst, Safepoint};
use crate::lifted::linear::Linear;

/// The most instructions in a lap, and the most accesses that are checked against each other.
const MAX_INSTS: usize = 64;
const MAX_PAIRS: usize = 24;
/// The displacements that stay after an address's mask in a vector's access, with any lane first.
const NEAR: Range = Range::new(-16, 1 << 15);

/// Says that the sum of two steady values must stay in a range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limit {
    pub parts: [Linear; 2],
    /// What each lap adds to the sum: 1, 0 or -1.
    pub step: i64,
    pub allowed: Range,
}

/// A load or a store of a lap.
#[derive(Clone, Copy, Debug)]
pub struct LapAccess {
    pub access: Access,
    pub is_store: bool,
    /// Whether it moves by a word in each lap. If not, it loads the same word in each.
    pub moves: bool,
}

/// A loop that can take its laps in groups.
pub struct VectorLoop {
    pub head: BlockId,
    /// The instructions of a lap that matter to the vectors, with the steps of its way back.
    pub insts: Vec<Inst>,
    pub poll: Safepoint,
    /// The change of each temporary that the loop defines.
    changes: HashMap<Temp, Change>,
    /// What each lap adds to the addresses that move: 1 or -1.
    pub direction: i64,
    /// The first limit is the loop's own test. The others are its guards of steady values.
    pub limits: Vec<Limit>,
    /// In the order of the lap.
    pub accesses: Vec<LapAccess>,
    pub widths: Widths,
}

/// The plans for a function's loops, by their heads.
pub fn plan(function: &Function) -> HashMap<BlockId, VectorLoop> {
    let loops = loops::worth_vectors(function).into_iter();
    let plans = loops.filter_map(|each| VectorLoop::of(function, each));
    plans.map(|plan| (plan.head, plan)).collect()
}

impl VectorLoop {
    fn of(function: &Function, lap: SimpleLoop<'_>) -> Option<VectorLoop> {
        let head = lap.head;
        let block = &function.blocks[head];
        let all_insts = block.insts.iter().chain(&function.blocks[lap.back].insts);
        let mut insts = all_insts.filter(|inst| !inst.is_for_tests());
        let &Inst::Poll(poll) = insts.next()? else {
            return None;
        };
        // The poll's exit is written last, and would then take LB from the loop itself.
        if poll
            .lb
            .temp()
            .is_some_and(|lb| block.parameters.contains(&lb))
        {
            return None;
        }
        let mut plan = VectorLoop {
            head,
            insts: Vec::new(),
            poll,
            changes: HashMap::default(),
            direction: 0,
            limits: Vec::new(),
            accesses: Vec::new(),
            widths: Widths::default(),
        };
        for (&counter, &next) in block.parameters.iter().zip(lap.next_values) {
            let step = next.distance_from(counter.into())?;
            plan.changes.insert(counter, Change::Steady(step));
            if step.abs() > 1 {
                return None;
            }
        }
        for inst in insts {
            plan.add(function, inst)?;
        }
        let test = plan.limit_of_test(function, lap.goes_on)?;
        plan.limits.insert(0, test);

        let stores = plan.accesses.iter().filter(|each| each.is_store).count();
        if stores == 0 || stores * plan.accesses.len() > MAX_PAIRS {
            return None;
        }
        // Without its test, a lap may have values that nothing uses, and that need no lanes.
        plan.drop_unused(function);
        plan.widths = widths::find(function, &plan.insts, |value| plan.change(value))?;
        for &scalar in &plan.widths.scalars {
            let limit = plan.limit([scalar, Linear::ZERO], plan.widths.operands)?;
            plan.limits.push(limit);
        }
        Some(plan)
    }

    pub fn change(&self, value: Linear) -> Change {
        match value.temp().and_then(|temp| self.changes.get(&temp)) {
            Some(&Change::Steady(step)) => Change::Steady(step.saturating_mul(value.scale())),
            Some(Change::Varying) => Change::Varying,
            None => Change::Steady(0),
        }
    }

    /// What each lap adds to the sum of two values, if both are steady.
    pub fn step_of_sum(&self, parts: [Linear; 2]) -> Option<i64> {
        match parts.map(|part| self.change(part)) {
            [Change::Steady(one), Change::Steady(other)] => one.checked_add(other),
            _ => None,
        }
    }

    /// Takes in an instruction of the lap, unless vectors cannot do it.
    fn add(&mut self, function: &Function, inst: &Inst) -> Option<()> {
        let mut inst = inst.clone();
        match &mut inst {
            &mut Inst::Define(temp) => {
                let change = self.change_of(function.temps[temp]?)?;
                self.changes.insert(temp, change);
            }
            &mut Inst::Guard(value, allowed, _) if self.change(value) != Change::Varying => {
                self.limits
                    .push(self.limit([value, Linear::ZERO], allowed)?);
                return Some(());
            }
            Inst::Guard(..) | Inst::Spend(_) => {}
            Inst::Load(temp, from) => {
                let moves = self.add_access(from, false)?;
                let change = if moves {
                    Change::Varying
                } else {
                    Change::Steady(0)
                };
                self.changes.insert(*temp, change);
            }
            Inst::Store(to, _) => {
                if !self.add_access(to, true)? {
                    return None;
                }
            }
            _ => return None,
        }
        self.insts.push(inst);
        (self.insts.len() <= MAX_INSTS).then_some(())
    }

    /// The change of an expression, unless it is a division, which lanes do not have.
    fn change_of(&self, mut expr: Expr) -> Option<Change> {
        let mut is_constant = true;
        expr.each_operand(|operand| is_constant &= self.change(*operand) == Change::Steady(0));
        match expr {
            Expr::Quotient(_) | Expr::Remainder(_) => None,
            _ if is_constant => Some(Change::Steady(0)),
            Expr::Sum(left, right) => Some(
                self.step_of_sum([left, right])
                    .map_or(Change::Varying, Change::Steady),
            ),
            _ => Some(Change::Varying),
        }
    }

    /// Takes in an access, and says whether it moves. All that move must go the same way.
    fn add_access(&mut self, access: &mut Access, is_store: bool) -> Option<bool> {
        let step = self.step_of_sum(access.address)?;
        let moves = step != 0;
        if moves {
            if step.abs() != 1 || self.direction == -step {
                return None;
            }
            self.direction = step;
            if !NEAR.has(access.displacement) {
                access.address = access.whole();
                access.displacement = 0;
            }
        }
        self.accesses.push(LapAccess {
            access: *access,
            is_store,
            moves,
        });
        Some(moves)
    }

    fn limit(&self, parts: [Linear; 2], allowed: Range) -> Option<Limit> {
        let step = self.step_of_sum(parts).filter(|step| step.abs() <= 1)?;
        Some(Limit {
            parts,
            step,
            allowed,
        })
    }

    /// A limit within which the loop's test is sure to let it go on.
    fn limit_of_test(&self, function: &Function, goes_on: Linear) -> Option<Limit> {
        let test = goes_on.as_temp().or(goes_on.opposite().as_temp())?;
        let holds = goes_on == test.into();
        let (Expr::Less(left, right) | Expr::Equal(left, right)) = function.temps[test]? else {
            return None;
        };
        let difference = self.limit([left, right.negated()], Range::ANY)?;
        let allowed = match (function.temps[test]?, holds, difference.step) {
            (Expr::Less(..), true, 1) | (Expr::Equal(..), false, 1) => Range::at_most(-1),
            (Expr::Less(..), false, -1) => Range::at_least(0),
            (Expr::Equal(..), false, -1) => Range::at_least(1),
            // The counter does not move towards the end of the loop.
            _ => return None,
        };
        Some(Limit {
            allowed,
            ..difference
        })
    }

    /// Drops the definitions that would need lanes, and that no instruction uses.
    fn drop_unused(&mut self, function: &Function) {
        let mut used = Vec::new();
        let mut kept = Vec::new();
        for inst in std::mem::take(&mut self.insts).into_iter().rev() {
            let is_unused = matches!(inst, Inst::Define(temp)
                if self.changes[&temp] == Change::Varying && !used.contains(&temp));
            if !is_unused {
                used.extend(inst.uses(&function.temps));
                kept.push(inst);
            }
        }
        kept.reverse();
        self.insts = kept;
    }
}
