//! The loop that takes a group of laps at a time.
//!
//! A group first loads and computes, and collects all that could be wrong in one vector. It stores
//! only if that is all zeros, so a group that fails has changed nothing.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I32X4, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use tam_machine::hash::HashMap;

use super::LANES;
use super::change::Change;
use super::plan::VectorLoop;
use crate::analysis::value::{Range, Temp};
use crate::codegen::access::{Access as _, Address, Memory};
use crate::codegen::scalar::Scalar;
use crate::codegen::writer::{Writer, arguments};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Access, Expr, Inst};
use crate::lifted::linear::Linear;
use crate::lifted::lower::Lowering;
use crate::native::Origin;

/// One group, as it is written. The lanes are in the order of their addresses.
struct Group<'a, 'f> {
    lowering: &'a mut Lowering<'f>,
    plan: &'a VectorLoop,
    /// The vector of each varying temporary.
    vectors: HashMap<Temp, ir::Value>,
    /// Vectors with a bit set in each lane that has failed a check.
    failures: Vec<ir::Value>,
}

impl Lowering<'_> {
    /// Ends the current block with the loop of groups, which takes at most `laps` laps and at least
    /// tries one group.
    pub(super) fn groups(
        &mut self,
        plan: &VectorLoop,
        first_counters: &[ir::Value],
        laps: ir::Value,
    ) {
        let parameters = &self.function.blocks[plan.head].parameters;
        let scalar_loop = self.blocks[plan.head];
        let head = self.builder.create_block();
        let passed = [first_counters, &[laps]].concat();
        self.builder.ins().jump(head, &arguments(&passed));

        self.builder.switch_to_block(head);
        let counters = self.add_parameters(head, parameters.len());
        let laps = self.builder.append_block_param(head, I64);
        self.set_all(parameters, counters.clone());
        self.attribute_to(Origin::Vectors("begin four iterations"));
        self.poll(plan.poll);
        let mut group = Group {
            lowering: self,
            plan,
            vectors: HashMap::default(),
            failures: Vec::new(),
        };
        group.compute();
        let refusal = group.leave_if_failed();
        group.assert_ranges();
        group.commit();

        self.attribute_to(Origin::Vectors(
            "end four iterations; the ordinary loop takes the last ones",
        ));
        self.probe(LiftedProbe::VectorLaps);
        let mut next = Vec::new();
        for (&parameter, &counter) in parameters.iter().zip(&counters) {
            let step = plan.step_of_sum([parameter.into(), Linear::ZERO]);
            next.push(self.plus(counter, LANES * step.expect("a counter is steady")));
        }
        let laps_left = self.plus(laps, -LANES);
        let has_a_group = self.is_within(laps_left, Range::at_least(LANES));
        let again = arguments(&[&next[..], &[laps_left]].concat());
        self.builder
            .ins()
            .brif(has_a_group, head, &again, scalar_loop, &arguments(&next));

        if let Some(refusal) = refusal {
            self.builder.switch_to_block(refusal);
            self.probe(LiftedProbe::RefusedVectorLaps);
            self.builder.ins().jump(scalar_loop, &arguments(&counters));
        }
    }
}

/// The parts of a group.
impl Group<'_, '_> {
    fn compute(&mut self) {
        for inst in &self.plan.insts {
            self.attribute(inst);
            match *inst {
                Inst::Define(temp) => match self.plan.change(temp.into()) {
                    Change::Steady(0) => {}
                    Change::Steady(_) => self.lowering.inst(inst),
                    Change::Varying => {
                        let vector = self.define(temp);
                        self.vectors.insert(temp, vector);
                    }
                },
                Inst::Load(temp, from) if self.plan.change(temp.into()) == Change::Varying => {
                    let address = self.first_lane(from);
                    let vector = self.lowering.load_from(Memory::Words, I32X4, address);
                    self.vectors.insert(temp, vector);
                }
                Inst::Guard(value, allowed, _) => {
                    let vector = self.lanes(value);
                    let failures = self.outside(vector, allowed);
                    self.failures.extend(failures);
                }
                _ => {}
            }
        }
        let purpose = "go to the ordinary loop if one of the four values is out of range";
        self.lowering.attribute_to(Origin::Vectors(purpose));
        self.check_operands();
    }

    fn attribute(&mut self, inst: &Inst) {
        if let Some(site) = self.lowering.function.site_of(inst) {
            self.lowering.attribute_to(Origin::Instruction(site));
        }
    }

    /// An operand less its lowest value has no bit set above those of its range. So one test of
    /// all such differences serves.
    fn check_operands(&mut self) {
        let Range { low, high } = self.plan.widths.operands;
        let mut distances = Vec::new();
        for load in &self.plan.widths.loads {
            let low = self.constant(low);
            distances.push(self.lowering.builder.ins().isub(self.vectors[load], low));
        }
        if let Some(bits) = self.union(distances) {
            let high_bits = self.constant(!(high - low));
            self.failures
                .push(self.lowering.builder.ins().band(bits, high_bits));
        }
    }

    /// Tests the failures so far, if there can be any. Gives the empty block to which they lead.
    fn leave_if_failed(&mut self) -> Option<ir::Block> {
        let failures = std::mem::take(&mut self.failures);
        let failed_lanes = self.union(failures)?;
        let failed = self.lowering.cold_block();
        let builder = &mut self.lowering.builder;
        let passed = builder.create_block();
        let has_failed = builder.ins().vany_true(failed_lanes);
        builder.ins().brif(has_failed, failed, &[], passed, &[]);
        builder.switch_to_block(passed);
        Some(failed)
    }

    /// Asserts that each result is in the range from which `widths` has shown that no lane wraps.
    fn assert_ranges(&mut self) {
        if !self.lowering.target.checks_facts {
            return;
        }
        for &(temp, range) in &self.plan.widths.results {
            let failures = self.outside(self.vectors[&temp], range);
            self.failures.extend(failures);
        }
        let failures = std::mem::take(&mut self.failures);
        if let Some(failed_lanes) = self.union(failures) {
            let builder = &mut self.lowering.builder;
            let has_failed = builder.ins().vany_true(failed_lanes);
            let holds = builder.ins().icmp_imm_s(IntCC::Equal, has_failed, 0);
            self.lowering.assert_holds(holds);
        }
    }

    fn commit(&mut self) {
        for inst in &self.plan.insts {
            match *inst {
                Inst::Store(to, value) => {
                    self.attribute(inst);
                    let vector = self.lanes(value);
                    let address = self.first_lane(to);
                    self.lowering.store_to(Memory::Words, address, vector);
                }
                Inst::Spend(steps) => self.spend(steps),
                _ => {}
            }
        }
    }

    fn spend(&mut self, steps: Linear) {
        if self.plan.change(steps) == Change::Steady(0) {
            let steps = self.lowering.value(steps);
            let change = self.lowering.scaled(steps, -LANES as i32);
            return self.lowering.change_fuel(change);
        }
        let vector = self.lanes(steps);
        for lane in 0..LANES as u8 {
            let ins = self.lowering.builder.ins();
            let steps = ins.extractlane(vector, lane);
            let steps = self.lowering.builder.ins().sextend(I64, steps);
            let change = self.lowering.builder.ins().ineg(steps);
            self.lowering.change_fuel(change);
        }
    }
}

/// Vectors.
impl Group<'_, '_> {
    /// The lowest address of an access in this group, which in a falling loop is that of its last
    /// lap.
    fn first_lane(&mut self, access: Access) -> Address {
        let last_lap = (LANES - 1) * self.plan.direction;
        self.lowering.address(access).plus(last_lap.min(0))
    }

    /// The low 32 bits of a number, in every lane.
    fn spread(&mut self, number: ir::Value) -> ir::Value {
        let word = self.lowering.builder.ins().ireduce(I32, number);
        self.lowering.builder.ins().splat(I32X4, word)
    }

    fn constant(&mut self, value: i64) -> ir::Value {
        self.constants([value; LANES as usize])
    }

    fn constants(&mut self, lanes: [i64; LANES as usize]) -> ir::Value {
        let bytes = lanes.map(|lane| (lane as i32).to_le_bytes()).concat();
        let builder = &mut self.lowering.builder;
        let constant = builder.func.dfg.constants.insert(bytes.into());
        builder.ins().vconst(I32X4, constant)
    }

    /// A value in each of the group's laps.
    fn lanes(&mut self, value: Linear) -> ir::Value {
        if let Some(constant) = value.constant() {
            return self.constant(constant);
        }
        match self.plan.change(value) {
            Change::Steady(step) => self.steady_lanes(value, step),
            Change::Varying => self.varying_lanes(value),
        }
    }

    fn steady_lanes(&mut self, value: Linear, step: i64) -> ir::Value {
        let in_first_lap = self.lowering.value(value);
        let in_first_lap = self.spread(in_first_lap);
        if step == 0 {
            return in_first_lap;
        }
        let mut growth = std::array::from_fn(|lap| lap as i64 * step);
        if self.plan.direction < 0 {
            growth.reverse();
        }
        let growth = self.constants(growth);
        self.lowering.builder.ins().iadd(in_first_lap, growth)
    }

    fn varying_lanes(&mut self, value: Linear) -> ir::Value {
        let mut vector = self.vectors[&value.temp().expect("a constant does not vary")];
        if value.scale().abs() != 1 {
            let scale = self.constant(value.scale().abs());
            vector = self.lowering.builder.ins().imul(vector, scale);
        }
        if value.scale() < 0 {
            let offset = self.constant(value.offset);
            self.lowering.builder.ins().isub(offset, vector)
        } else if value.offset != 0 {
            let offset = self.constant(value.offset);
            self.lowering.builder.ins().iadd(vector, offset)
        } else {
            vector
        }
    }

    fn define(&mut self, temp: Temp) -> ir::Value {
        let mut expr = self.lowering.function.temps[temp].expect("the plan has seen it");
        let mut operands = Vec::new();
        expr.each_operand(|operand| operands.push(self.lanes(*operand)));
        let one = self.constant(1);
        let builder = &mut self.lowering.builder;
        // A comparison sets all the bits of a lane, or none.
        let test_bits = match (expr, &operands[..]) {
            (Expr::Sum(..), &[left, right]) => return builder.ins().iadd(left, right),
            (Expr::Product(..), &[left, right]) => return builder.ins().imul(left, right),
            (Expr::Select(..), &[test, yes, no]) => {
                let is_chosen = builder.ins().icmp(IntCC::Equal, test, one);
                return builder.ins().bitselect(is_chosen, yes, no);
            }
            (Expr::Equal(..), &[left, right]) => builder.ins().icmp(IntCC::Equal, left, right),
            (Expr::Less(..), &[left, right]) => {
                builder.ins().icmp(IntCC::SignedLessThan, left, right)
            }
            (Expr::Both(..), &[left, right]) => builder.ins().band(left, right),
            _ => unreachable!("the plan has no division"),
        };
        builder.ins().band(test_bits, one)
    }

    /// Vectors that mark the lanes which are below a range, and those which are above it.
    fn outside(&mut self, vector: ir::Value, allowed: Range) -> Vec<ir::Value> {
        let Range { low, high } = allowed.meet(Range::WORD);
        if low > high {
            return vec![self.constant(-1)];
        }
        let mut marks = Vec::new();
        for (bound, widest, beyond) in [
            (low, Range::WORD.low, IntCC::SignedLessThan),
            (high, Range::WORD.high, IntCC::SignedGreaterThan),
        ] {
            if bound != widest {
                let bound = self.constant(bound);
                marks.push(self.lowering.builder.ins().icmp(beyond, vector, bound));
            }
        }
        marks
    }

    /// The bits that are set in any of some vectors, if there are any vectors.
    fn union(&mut self, vectors: Vec<ir::Value>) -> Option<ir::Value> {
        let builder = &mut self.lowering.builder;
        vectors
            .into_iter()
            .reduce(|one, other| builder.ins().bor(one, other))
    }
}
