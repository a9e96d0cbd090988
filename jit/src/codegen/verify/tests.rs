//! Tests of the verifier, on small functions that are written by hand.

use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, StackSlot, StackSlotData, StackSlotKind};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};

use super::*;
use crate::codegen::access::{Access, Address};
use crate::codegen::link::{Symbol, import};
use crate::codegen::scalar::{Scalar, Signs, Wanted};
use crate::codegen::writer::{Writer, signature_of};

const SANDBOX: Sandbox = Sandbox {
    words: 1024,
    mark_bytes: 1024,
    spill_bytes: 0,
};

/// A writer that a test can mislead, by changing what it takes for SB or for the sandbox.
struct Test<'f> {
    builder: FunctionBuilder<'f>,
    sb: Value,
    sandbox: Sandbox,
}

impl<'f> Writer<'f> for Test<'f> {
    fn builder(&mut self) -> &mut FunctionBuilder<'f> {
        &mut self.builder
    }

    fn sb(&mut self) -> Value {
        self.sb
    }

    fn sandbox(&self) -> Sandbox {
        self.sandbox
    }
}

/// Whether the verifier accepts the function that `body` writes. The body gets a parameter of which
/// nothing is known.
fn is_accepted(sb: Sb, stack_check: StackCheck, body: impl FnOnce(&mut Test<'_>, Value)) -> bool {
    let mut written = Function::new();
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut written, &mut context);
    let entry = builder.create_block();
    builder.switch_to_block(entry);
    let first = builder.append_block_param(entry, I64);
    let unknown = builder.append_block_param(entry, I64);
    let sb_value = match sb {
        Sb::Pinned => builder.ins().get_pinned_reg(I64),
        Sb::FirstParameter => first,
    };
    let mut test = Test {
        builder,
        sb: sb_value,
        sandbox: SANDBOX,
    };
    body(&mut test, unknown);
    test.builder.ins().return_(&[]);
    function(&written, SANDBOX, sb, stack_check).is_ok()
}

/// Whether the verifier accepts a routine that has SB pinned.
fn passes(body: fn(&mut Test<'_>, Value)) -> bool {
    is_accepted(Sb::Pinned, StackCheck::Required, body)
}

/// Whether a function that takes SB may store through the value that `candidate` gives.
fn is_taken_for_sb(candidate: fn(&mut Test<'_>, StackSlot, Value) -> Value) -> bool {
    let body = |test: &mut Test<'_>, unknown| {
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, SB_SLOT_BYTES, 3);
        let slot = test.builder.create_sized_stack_slot(slot);
        test.sb = candidate(test, slot, unknown);
        test.store_word(element(unknown), unknown);
    };
    is_accepted(Sb::FirstParameter, StackCheck::NotRequired, body)
}

fn element(index: Value) -> Address {
    Address {
        index: Some(index),
        displacement: 0,
    }
}

fn call(test: &mut Test<'_>, _: Value) {
    let signature = signature_of(CallConv::Tail, 0, 0);
    let callee = import(test.builder.func, Symbol(0), signature);
    test.builder.ins().call(callee, &[]);
}

/// Writes a loop whose parameter gets SB on the way in. On the way back it gets `again`, or else
/// itself. Gives that parameter's value after the loop.
fn carried(test: &mut Test<'_>, again: Option<Value>, unknown: Value) -> Value {
    let builder = &mut test.builder;
    let head = builder.create_block();
    let exit = builder.create_block();
    let inside = builder.append_block_param(head, I64);
    let after = builder.append_block_param(exit, I64);
    builder.ins().jump(head, &[test.sb.into()]);
    builder.switch_to_block(head);
    let back = [again.unwrap_or(inside).into()];
    let out = [inside.into()];
    builder.ins().brif(unknown, head, &back, exit, &out);
    builder.switch_to_block(exit);
    after
}

#[test]
fn any_address_is_confined_by_the_way_it_is_formed() {
    assert!(passes(|test, unknown| {
        for displacement in [0, -24, -25, 1023, 1024, 1 << 16, 1 << 40, i64::MIN] {
            for index in [None, Some(unknown)] {
                let address = Address {
                    index,
                    displacement,
                };
                test.store_word(address, unknown);
                test.store_to(Memory::Marks, address, unknown);
            }
        }
        test.divide(unknown, unknown, Signs::Natural, Wanted::Quotient);
        test.divide(unknown, unknown, Signs::Unknown, Wanted::Remainder);
    }));
}

#[test]
fn other_forms_are_refused() {
    assert!(!passes(|test, _| {
        let no_region = MemFlagsData::trusted();
        test.builder.ins().load(I32, no_region, test.sb, 0);
    }));
    assert!(!passes(|test, unknown| {
        test.load_byte(Memory::Words, unknown);
    }));
    assert!(!passes(|test, unknown| {
        test.load_byte(Memory::Buffers, unknown);
    }));
    assert!(!passes(|test, unknown| test.set_field(0, unknown)));
    assert!(!passes(|test, unknown| {
        test.builder.ins().udiv(unknown, unknown);
    }));
    assert!(!passes(|test, unknown| {
        test.sandbox.words *= 2;
        test.load_word(element(unknown));
    }));
    assert!(!passes(|test, unknown| {
        test.sandbox.spill_bytes = 8;
        test.store_to(Memory::Spills, element(unknown), unknown);
    }));
}

#[test]
fn sb_is_followed_through_parameters_and_its_slot() {
    assert!(is_taken_for_sb(|test, _, unknown| {
        carried(test, None, unknown)
    }));
    assert!(!is_taken_for_sb(|test, _, unknown| {
        carried(test, Some(unknown), unknown)
    }));
    assert!(!is_taken_for_sb(|_, _, unknown| unknown));
    assert!(!is_taken_for_sb(|test, slot, _| test.saved_sb(slot)));
    assert!(is_taken_for_sb(|test, slot, _| {
        test.save_sb(slot);
        test.saved_sb(slot)
    }));
    assert!(!is_taken_for_sb(|test, slot, unknown| {
        test.sb = unknown;
        test.save_sb(slot);
        test.saved_sb(slot)
    }));
}

#[test]
fn a_call_needs_a_check_of_the_native_stack() {
    assert!(!passes(call));
    assert!(passes(|test, unknown| {
        let limit = test.get_field(field!(lifted.stack_limit));
        let fits = test.is_stack_above(limit);
        let full = test.cold_block();
        test.go_on_if(fits, full, &[]);
        call(test, unknown);
    }));
}
