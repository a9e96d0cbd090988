//! A unit's entry, which checks everything that the unit assumes before it has done anything.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, types::I64};
use tam_machine::{LINK_WORDS, Register};

use super::Lowering;
use super::exits::ExitRegisters;
use crate::codegen::access::Access;
use crate::codegen::writer::{Writer, arguments};
use crate::exact::exit::Exit;
use crate::exact::ir::{BlockId, EntryState};
use crate::exact::value::{Area, Value};
use crate::native::Origin;
use crate::reasons::ExactReason;
use crate::runtime::context::field;

/// LB and ST as the unit is entered with them.
#[derive(Clone, Copy)]
struct Arrival {
    lb: ir::Value,
    st: ir::Value,
}

impl Lowering<'_> {
    pub(super) fn lower_entry(&mut self) {
        let arrival = self.receive_arguments();
        // Every check that fails comes to this block, with its exit.
        let refusal = self.cold_block();

        self.check_entry_state(arrival, refusal);
        let heap_top = self.get_field(field!(shared.ht));
        let has_room = self.has_room(heap_top);
        self.refuse_unless(has_room, ExactReason::Room, refusal);
        if self.unit.entry_state.stack_area() == Area::Frame {
            self.load_and_check_frames(refusal);
        }
        // A routine that calls others has polled already, by its check of the native stack.
        let has_polled = self.unit.is_routine() && !self.unit.callees.is_empty();
        if (self.target.is_counted || !has_polled)
            && let Some(has_fuel) = self.has_fuel()
        {
            self.refuse_unless(has_fuel, ExactReason::Fuel, refusal);
        }
        let body = self.builder.create_block();
        self.builder.ins().jump(body, &[]);

        self.attribute_to(Origin::Exit(None));
        self.lower_refusal(arrival, refusal);
        self.builder.switch_to_block(body);
    }

    /// Takes in the native function's parameters, in the order of `Target::signature`.
    fn receive_arguments(&mut self) -> Arrival {
        let first_block = self.blocks[BlockId::FIRST];
        let mut parameters = self.builder.block_params(first_block).to_vec();
        let lb = parameters.remove(0);
        let st = if self.unit.is_routine() {
            self.plus(lb, LINK_WORDS.into())
        } else {
            parameters.remove(0)
        };
        if self.target.is_counted {
            self.take_reserve(parameters.remove(0));
        }
        let given = match self.unit.entry_state {
            EntryState::Floating => vec![lb],
            _ => parameters,
        };
        for (&temp, value) in self.unit.given.iter().zip(given) {
            self.temps[temp] = Some(value);
        }
        Arrival { lb, st }
    }

    fn refuse_unless(&mut self, condition: ir::Value, reason: ExactReason, refusal: ir::Block) {
        let stub = self.cold_block();
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, next, &[], stub, &[]);
        self.builder.switch_to_block(stub);
        let exit = Exit {
            reason,
            site: self.unit.entry,
            steps: 1,
        };
        self.attribute_to(exit.origin());
        let exit = self.constant(exit.pack());
        self.builder.ins().jump(refusal, &arguments(&[exit]));
        self.attribute_to(Origin::Entry);
        self.builder.switch_to_block(next);
    }

    /// Fills in the block that leaves with the registers as they arrived.
    fn lower_refusal(&mut self, arrival: Arrival, refusal: ir::Block) {
        self.builder.switch_to_block(refusal);
        let exit = self.builder.append_block_param(refusal, I64);
        let registers = ExitRegisters {
            cp: self.constant(self.unit.entry.0.into()),
            st: arrival.st,
            lb: arrival.lb,
        };
        self.jump_to_exit_block(exit, registers, 0);
    }

    /// Checks what the unit assumes of LB, ST and the native stack, and sets the frame's base.
    fn check_entry_state(&mut self, Arrival { lb, st }: Arrival, refusal: ir::Block) {
        match self.unit.entry_state {
            EntryState::Absolute { height } => {
                // One test shows that both LB and the surplus are 0.
                let surplus = self.plus(st, -height);
                let either = self.builder.ins().bor(lb, surplus);
                let fits = self.builder.ins().icmp_imm_s(IntCC::Equal, either, 0);
                self.refuse_unless(fits, ExactReason::NotAbsolute, refusal);
            }
            EntryState::Frame { height } => {
                let expected = self.plus(lb, height);
                let fits = self.builder.ins().icmp(IntCC::Equal, st, expected);
                self.refuse_unless(fits, ExactReason::Height, refusal);
                self.hold_frame(lb);
            }
            EntryState::Floating => self.hold_frame(st),
            EntryState::Routine(_) => {
                self.hold_frame(lb);
                if !self.unit.callees.is_empty() {
                    let limit = self.get_bound(field!(bounds.stack_limit));
                    let fits = self.is_stack_above(limit);
                    self.refuse_unless(fits, ExactReason::NativeStack, refusal);
                }
            }
        }
    }

    /// Loads L1 and on, and checks that the claimed words lie in this order, with no overlap:
    ///
    /// ```text
    /// 0 <= globals <= ... <= L2's words <= L1's words <= the unit's own frame
    /// ```
    fn load_and_check_frames(&mut self, refusal: ir::Block) {
        let claims = &self.unit.claims;
        let globals_end = claims.get(&Area::Global).map_or(0, |extent| extent.end);
        let mut start_of_inner_frame = None;
        for level in 0..=self.unit.displays {
            let area = Area::display(level);
            let Some(extent) = claims.get(&area) else {
                break;
            };
            let base = self.value(Value::address(area, 0));
            let start = self.value(Value::address(area, extent.start));

            let is_known_clear =
                level == 0 && globals_end <= 0 && self.caller_has_checked(extent.start);
            if !is_known_clear {
                let lowest_base = globals_end - extent.start;
                let is_clear = self.builder.ins().icmp_imm_s(
                    IntCC::SignedGreaterThanOrEqual,
                    base,
                    lowest_base,
                );
                self.refuse_unless(is_clear, ExactReason::Regions, refusal);
            }
            if let Some(limit) = start_of_inner_frame {
                let end = self.plus(base, extent.end);
                let is_below = self
                    .builder
                    .ins()
                    .icmp(IntCC::SignedLessThanOrEqual, end, limit);
                self.refuse_unless(is_below, ExactReason::Regions, refusal);
            }
            start_of_inner_frame = Some(start);

            if level < self.unit.displays {
                let static_link = self.load(Value::address(area, 0).into());
                if let Some(register) = Register::display(usize::from(level) + 1) {
                    self.origins.name(static_link, register, &mut self.builder);
                }
                self.display.push(static_link);
            }
        }
    }

    /// Whether a native caller has shown that this offset of the frame is not below SB. A caller
    /// claims the words of the arguments that it passes.
    fn caller_has_checked(&self, offset: i64) -> bool {
        match self.unit.entry_state {
            EntryState::Routine(convention) => offset >= -i64::from(convention.shape.arguments),
            _ => false,
        }
    }
}
