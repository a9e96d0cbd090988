//! The code before the groups, which works out how many laps they may take.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder};

use super::LANES;
use super::change::Change;
use super::plan::{LapAccess, Limit, VectorLoop};
use crate::analysis::value::Range;
use crate::codegen::scalar::Scalar;
use crate::codegen::writer::{Writer, arguments};
use crate::lifted::ir::Inst;
use crate::lifted::lower::Lowering;
use crate::native::Origin;

/// A loop with fewer laps than this to go is not worth the other checks.
const MIN_LAPS: i64 = 2 * LANES;

/// The checks before the groups, as they are written.
struct Entry {
    /// The most laps that the checks so far allow.
    laps: ir::Value,
    /// The block that leaves every lap to the loop itself.
    refusal: ir::Block,
}

impl Lowering<'_> {
    /// Ends the current block with a jump into a loop, by way of its groups. `counters` are the
    /// values of the loop's parameters.
    pub(in crate::lifted::lower) fn enter_by_vectors(
        &mut self,
        plan: &VectorLoop,
        counters: Vec<ir::Value>,
    ) {
        self.attribute_to(Origin::Vectors(
            "count the iterations that may be taken four at a time",
        ));
        self.set_all(
            &self.function.blocks[plan.head].parameters,
            counters.clone(),
        );
        self.define_first_lap(plan);

        let mut entry = Entry {
            laps: self.constant(self.target.sandbox.words.into()),
            refusal: self.builder.create_block(),
        };
        let (test, guards) = plan.limits.split_first().expect("a loop has a test");
        self.keep_within(&mut entry, *test);
        let is_long = self.is_within(entry.laps, Range::at_least(MIN_LAPS));
        self.go_on_if(is_long, entry.refusal, &[]);
        for limit in guards.iter().copied().chain(self.limits_of_masks(plan)) {
            self.keep_within(&mut entry, limit);
        }
        self.keep_accesses_apart(&mut entry, plan);
        let has_a_group = self.is_within(entry.laps, Range::at_least(LANES));
        self.go_on_if(has_a_group, entry.refusal, &[]);
        self.groups(plan, &counters, entry.laps);

        self.builder.switch_to_block(entry.refusal);
        self.attribute_to(Origin::Vectors(
            "leave every iteration to the ordinary loop",
        ));
        self.builder
            .ins()
            .jump(self.blocks[plan.head], &arguments(&counters));
    }

    /// Computes the steady values as the first lap would. Its guards have yet to be checked, but
    /// arithmetic and a masked load do no harm.
    fn define_first_lap(&mut self, plan: &VectorLoop) {
        for inst in &plan.insts {
            if let Inst::Define(temp) | Inst::Load(temp, _) = *inst
                && plan.change(temp.into()) != Change::Varying
            {
                self.inst(inst);
            }
        }
    }

    /// The limits within which no address wraps at its mask. A vector masks the address of one lane
    /// only, and a load that a select does not choose may lie anywhere.
    fn limits_of_masks(&self, plan: &VectorLoop) -> Vec<Limit> {
        let mut limits = Vec::new();
        for each in plan.accesses.iter().filter(|each| each.moves) {
            let limit = Limit {
                parts: each.access.address,
                step: plan.direction,
                allowed: Range::new(0, i64::from(self.target.sandbox.words) - 1),
            };
            if !limits.contains(&limit) {
                limits.push(limit);
            }
        }
        limits
    }

    /// Allows only the laps in which a limit holds.
    fn keep_within(&mut self, entry: &mut Entry, limit: Limit) {
        let first = self.sum(limit.parts);
        let holds_at_first = self.is_within(first, limit.allowed);
        self.go_on_if(holds_at_first, entry.refusal, &[]);

        let Range { low, high } = limit.allowed;
        let laps = if limit.step > 0 && high < Range::ANY.high {
            let end = self.constant(high + 1);
            self.builder.ins().isub(end, first)
        } else if limit.step < 0 && low > Range::ANY.low {
            self.plus(first, 1 - low)
        } else {
            return;
        };
        entry.laps = self.builder.ins().smin(entry.laps, laps);
    }

    /// Allows only the laps in which it does no harm that a group makes all its loads first, and
    /// then each of its stores for all four laps.
    fn keep_accesses_apart(&mut self, entry: &mut Entry, plan: &VectorLoop) {
        let accesses = || plan.accesses.iter().enumerate();
        for (store_index, store) in accesses().filter(|(_, each)| each.is_store) {
            for (index, other) in accesses().filter(|&(index, _)| index != store_index) {
                // If the other access moves, it comes to a stored word this many laps later.
                let lag = self.lag(plan, store, other);
                if !other.moves {
                    // If the stores move away from the word, this is negative. Without its sign it
                    // is then huge, and sets no limit.
                    let reached_after = self.builder.ins().ineg(lag);
                    entry.laps = self.builder.ins().umin(entry.laps, reached_after);
                    continue;
                }
                // Within one lap, only a load can be overtaken by the store before it.
                let is_overtaken = !other.is_store && store_index < index;
                let least_harmful = if is_overtaken { 0 } else { 1 };
                let is_harmful = self.is_within(lag, Range::new(least_harmful, LANES - 1));
                let is_harmless = self.builder.ins().icmp_imm_s(IntCC::Equal, is_harmful, 0);
                self.go_on_if(is_harmless, entry.refusal, &[]);
            }
        }
    }

    /// How many words one access is ahead of another, in the direction of the loop.
    fn lag(&mut self, plan: &VectorLoop, ahead: &LapAccess, behind: &LapAccess) -> ir::Value {
        let ahead = self.sum(ahead.access.whole());
        let behind = self.sum(behind.access.whole());
        let distance = self.builder.ins().isub(ahead, behind);
        self.scaled(distance, plan.direction as i32)
    }
}
