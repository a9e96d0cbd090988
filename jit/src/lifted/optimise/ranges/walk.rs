//! The effect of each instruction on the estimates, in one walk of a function.

use cranelift_entity::SecondaryMap;
use tam_machine::{ConsoleOp, Io};

use super::junctions::{Edge, Junctions};
use crate::analysis::value::{Range, Temp};
use crate::lifted::ir::{BlockId, Call, Definitions, Expr, FunctionId, Inst, Register};
use crate::lifted::linear::Linear;
use crate::lifted::optimise::classes::ClassesOfPlaces;
use crate::lifted::optimise::dominator_walk::{UndoLog, Visit, WayIn};
use crate::lifted::optimise::estimate::{Estimate, SET};
use crate::lifted::optimise::settings::Settings;

/// What a test shows is traced back through this many expressions, which keeps the time linear.
const MAX_TRACED_DEPTH: u32 = 6;

/// What `get` can read: a character, or -1 at the end of the input.
const CHARACTERS: Range = Range::new(-1, char::MAX as i64);

pub struct Walk<'a> {
    function: FunctionId,
    pub definitions: &'a mut Definitions,
    classes: &'a ClassesOfPlaces,
    junctions: &'a mut Junctions,
    pub settings: Settings,
    /// The words that a check for room leaves free.
    margin: i64,
    /// What is known of each temporary at the current instruction.
    estimates: SecondaryMap<Temp, Estimate>,
    /// The estimates as they were before guards and branches narrowed them.
    undo_log: UndoLog<(Temp, Estimate)>,
}

impl<'a> Walk<'a> {
    pub fn new(
        function: FunctionId,
        definitions: &'a mut Definitions,
        classes: &'a ClassesOfPlaces,
        junctions: &'a mut Junctions,
        settings: Settings,
        margin: i64,
    ) -> Walk<'a> {
        let mut estimates = SecondaryMap::with_default(Estimate::NOTHING);
        estimates.resize(definitions.len());
        Walk {
            function,
            definitions,
            classes,
            junctions,
            settings,
            margin,
            estimates,
            undo_log: UndoLog::new(),
        }
    }

    pub fn estimate(&self, temp: Temp) -> Estimate {
        self.estimates[temp]
    }

    /// Where the value lies, unless it is unset. The range is empty in code that never runs.
    pub fn range(&self, value: Linear) -> Range {
        let Some(temp) = value.temp() else {
            return Range::only(value.offset);
        };
        let range = self.estimates[temp].range;
        if range.is_empty() || value.as_temp().is_some() {
            return range;
        }
        range
            .product(Range::only(value.scale()))
            .sum(Range::only(value.offset))
    }

    /// The estimate of a value that is known to be a word, as one that is stored or passed is.
    pub fn word(&self, value: Linear) -> Estimate {
        let may_be_unset = match value.as_temp() {
            Some(temp) => self.estimates[temp].may_be_unset,
            None => value == Linear::UNSET,
        };
        Estimate {
            may_be_unset,
            ..Estimate::of(self.range(value).meet(SET))
        }
    }

    /// Starts a block: forgets what held only in the blocks that do not dominate it, and reads its
    /// parameters.
    pub fn enter(&mut self, visit: Visit, parameters: &[Temp]) {
        for (temp, before) in self.undo_log.enter(visit) {
            self.estimates[temp] = before;
        }
        // Values may still arrive at these blocks later in the round.
        let is_open = visit.block == BlockId::ENTRY || visit.way_in == WayIn::Loop;
        for &temp in parameters {
            let junction = self.junctions.of_temp(self.function, temp);
            self.estimates[temp] = if is_open {
                self.junctions.assumed(junction)
            } else {
                self.junctions.arrived(junction)
            };
        }
    }

    /// Sends the values of a jump to the parameters of its target.
    pub fn jump(&mut self, edge: Edge, parameters: &[Temp], values: &[Linear]) {
        for (&parameter, &value) in parameters.iter().zip(values) {
            let junction = self.junctions.of_temp(self.function, parameter);
            self.junctions.arrive(junction, self.word(value), edge);
        }
    }

    /// Sends the values of a return to the function's results.
    pub fn give_results(&mut self, values: &[Linear]) {
        for (position, &value) in values.iter().enumerate() {
            let junction = self.junctions.of_result(self.function, position);
            self.junctions
                .arrive(junction, self.word(value), Edge::Distant);
        }
    }

    /// Learns that the value is in the range, in the rest of this block and in those that it
    /// dominates.
    pub fn suppose(&mut self, value: Linear, allowed: Range) {
        self.trace(value, allowed, 0);
    }

    /// Narrows the value's temporary. If that settles a test, it narrows the test's operands in
    /// turn.
    fn trace(&mut self, value: Linear, allowed: Range, depth: u32) {
        let Some(temp) = value.temp() else { return };
        let allowed = value.bounds_of_temp(allowed);
        let before = self.estimates[temp];
        self.undo_log.record((temp, before));
        self.estimates[temp] = before.within(allowed);

        if depth < MAX_TRACED_DEPTH
            && let Some(test) = self.definitions[temp]
            && let Some(truth) = allowed.meet(Range::TRUTH).single()
            && let Some(implied) = self.implied_by(test, truth == 1)
        {
            for (operand, range) in implied {
                self.trace(operand, range, depth + 1);
            }
        }
    }

    /// The ranges that the two operands of a test must be in, given whether it holds.
    fn implied_by(&self, test: Expr, holds: bool) -> Option<[(Linear, Range); 2]> {
        let (Expr::Both(left, right) | Expr::Less(left, right) | Expr::Equal(left, right)) = test
        else {
            return None;
        };
        let [for_left, for_right] = match test {
            Expr::Both(..) if holds => [Range::only(1); 2],
            _ if self.range(left).is_empty() || self.range(right).is_empty() => return None,
            Expr::Less(..) => self.range(left).if_less(self.range(right), holds),
            Expr::Equal(..) => self.range(left).if_equal(self.range(right), holds),
            _ => return None,
        };
        Some([(left, for_left), (right, for_right)])
    }

    /// Runs one instruction on the estimates.
    pub fn step(&mut self, inst: &Inst) {
        let memory = i64::from(self.settings.config.memory);
        match *inst {
            Inst::Define(result) => {
                if let Some(expr) = self.definitions[result] {
                    self.estimates[result] = Estimate::of(self.evaluate(expr));
                }
            }
            Inst::Guard(value, allowed, _) => self.suppose(value, allowed),
            Inst::Load(result, from) => {
                let junction = self.junctions.of_class(self.classes[from.place]);
                self.estimates[result] = self.junctions.assumed(junction);
            }
            Inst::Store(to, value) => {
                let junction = self.junctions.of_class(self.classes[to.place]);
                self.junctions
                    .arrive(junction, self.word(value), Edge::Distant);
            }
            Inst::Call(ref call) => self.call(call),
            Inst::Room(safepoint) => {
                let highest_lb = memory - self.margin - safepoint.height;
                self.suppose(safepoint.lb, Range::new(0, highest_lb));
            }
            Inst::Same { result, .. } => self.estimates[result] = Estimate::of(Range::TRUTH),
            Inst::Read(result, Register::HeapTop) | Inst::Allocate { result, .. } => {
                self.estimates[result] = Estimate::of(Range::new(0, memory));
            }
            Inst::Read(result, Register::Current) => {
                self.estimates[result] = Estimate::of(CHARACTERS)
            }
            Inst::Console {
                operation, result, ..
            } => {
                self.estimates[result] = match operation {
                    ConsoleOp::Io(Io::Get) => Estimate::of(CHARACTERS),
                    ConsoleOp::Io(Io::GetInt | Io::GetEol | Io::Put | Io::PutInt | Io::PutEol) => {
                        Estimate::of(SET)
                    }
                    ConsoleOp::Text(_) => Estimate::ANY_WORD,
                };
            }
            // A copy stays within one class, and the classes already say which of them a fill
            // covers.
            Inst::Copy { .. } | Inst::Fill { .. } => {}
            Inst::Reach { .. }
            | Inst::Mark { .. }
            | Inst::Poll(_)
            | Inst::Spend(_)
            | Inst::Probe(_)
            | Inst::Assert(_) => {}
        }
    }

    fn call(&mut self, call: &Call) {
        for (position, &argument) in call.arguments.iter().enumerate() {
            let junction = self.junctions.of_parameter(call.callee, position);
            self.junctions
                .arrive(junction, self.word(argument), Edge::Distant);
        }
        for (position, &result) in call.results.iter().enumerate() {
            let junction = self.junctions.of_result(call.callee, position);
            self.estimates[result] = self.junctions.assumed(junction);
        }
    }

    /// The range of an expression's value.
    fn evaluate(&self, mut expr: Expr) -> Range {
        let mut is_reached = true;
        expr.each_operand(|operand| is_reached &= !self.range(*operand).is_empty());
        if !is_reached {
            return Estimate::NOTHING.range;
        }
        let truth =
            |is_sure: bool, is_possible: bool| Range::new(is_sure.into(), is_possible.into());
        // The operands of a product or a division have been guarded to be words.
        let word = |value: Linear| self.range(value).meet(SET);
        match expr {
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
                let left = self.range(left);
                let right = self.range(right);
                truth(
                    left.low >= 1 && right.low >= 1,
                    left.high >= 1 && right.high >= 1,
                )
            }
            Expr::Select(_, yes, no) => self.range(yes).hull(self.range(no)),
        }
    }
}
