//! Tests of the verifier, on small functions that are written by hand.

mod addresses;

use cranelift_codegen::ir::types::{I32, I32X4};
use cranelift_codegen::ir::{
    Block, InstBuilder, MemFlagsData, StackSlot, StackSlotData, StackSlotKind,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use tam_machine::{ConsoleOp, Io, Store};

use super::*;
use crate::codegen::access::{Access, Address};
use crate::codegen::console::Console;
use crate::codegen::polls::ReturnPoll;
use crate::codegen::scalar::{Scalar, Signs, Wanted};
use crate::codegen::symbol::{Symbol, import};
use crate::codegen::writer::{EntryTable, HOST_CONVENTION, LEAVING, Writer, signature_of};
use crate::runtime::context::field;
use crate::runtime::helper_table::{Bulk, Helper};

const TABLE: EntryTable = EntryTable {
    address: 1 << 20,
    length: 100,
};
const SANDBOX: Sandbox = Sandbox {
    words: 1024,
    mark_bytes: 1024,
    spill_bytes: 0,
    table: Some(TABLE),
    has_coverage: false,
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

/// The function that `body` writes. The body gets a parameter of which nothing is known.
fn written(role: Role, body: impl FnOnce(&mut Test<'_>, Value)) -> Function {
    let mut written = Function::new();
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut written, &mut context);
    let entry = builder.create_block();
    builder.switch_to_block(entry);
    let first = builder.append_block_param(entry, I64);
    let unknown = builder.append_block_param(entry, I64);
    let sb_value = match role.sb() {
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
    written
}

fn verdict(written: &Function, role: Role, polling: Option<Polling>) -> Result<(), String> {
    let sandbox = SANDBOX;
    function(
        written,
        Rules {
            sandbox,
            role,
            polling,
        },
    )
}

fn is_accepted(role: Role, body: impl FnOnce(&mut Test<'_>, Value)) -> bool {
    verdict(&written(role, body), role, None).is_ok()
}

/// Whether the verifier accepts a routine of exact code that need not poll.
fn passes(body: impl FnOnce(&mut Test<'_>, Value)) -> bool {
    is_accepted(Role::ExactRoutine, body)
}

/// Writes a block by which a routine of exact code leaves.
fn way_out(test: &mut Test<'_>) -> Block {
    let exit = test.cold_block();
    let next = test.builder.create_block();
    test.builder.ins().jump(next, &[]);
    test.builder.switch_to_block(exit);
    let leaving = test.constant(LEAVING);
    test.builder.ins().return_(&[leaving]);
    test.builder.switch_to_block(next);
    exit
}

/// Ends the block with a branch that leaves unless the condition holds.
fn leave_unless(test: &mut Test<'_>, condition: Value) {
    let exit = test.cold_block();
    let next = test.builder.create_block();
    test.builder.ins().brif(condition, next, &[], exit, &[]);
    test.builder.switch_to_block(exit);
    let leaving = test.constant(LEAVING);
    test.builder.ins().return_(&[leaving]);
    test.builder.switch_to_block(next);
}

fn check_stack(test: &mut Test<'_>) {
    let limit = test.get_bound(field!(bounds.stack_limit));
    let fits = test.is_stack_above(limit);
    leave_unless(test, fits);
}

fn is_not_stopped(test: &mut Test<'_>) -> Value {
    let ceiling = test.get_bound(field!(bounds.ceiling));
    test.builder
        .ins()
        .icmp_imm_s(IntCC::SignedGreaterThanOrEqual, ceiling, 0)
}

fn poll(test: &mut Test<'_>) {
    let goes_on = is_not_stopped(test);
    leave_unless(test, goes_on);
}

/// What the verifier says of a routine of exact code that must poll.
fn objection(body: impl FnOnce(&mut Test<'_>, Value)) -> String {
    let role = Role::ExactRoutine;
    let polling = Some(Polling::for_depth(1));
    verdict(&written(role, body), role, polling)
        .err()
        .unwrap_or_default()
}

/// Writes a loop around what `lap` writes.
fn repeat(test: &mut Test<'_>, unknown: Value, lap: impl FnOnce(&mut Test<'_>)) {
    let head = test.builder.create_block();
    test.builder.ins().jump(head, &[]);
    test.builder.switch_to_block(head);
    lap(test);
    test.go_on_if(unknown, head, &[]);
}

fn work(test: &mut Test<'_>, unknown: Value, instructions: usize) {
    for _ in 0..instructions {
        test.builder.ins().iadd(unknown, unknown);
    }
}

fn element(index: Value) -> Address {
    Address {
        index: Some(index),
        displacement: 0,
    }
}

fn call(test: &mut Test<'_>) -> Inst {
    let signature = signature_of(CallConv::Tail, 0, 0);
    let callee = import(test.builder.func, Symbol(0), signature);
    test.builder.ins().call(callee, &[])
}

#[test]
fn a_call_needs_a_check_of_the_native_stack_that_leaves() {
    assert!(!passes(|test, _| _ = call(test)));
    assert!(passes(|test, _| {
        check_stack(test);
        call(test);
    }));
    assert!(!passes(|test, _| {
        let limit = test.get_bound(field!(bounds.stack_limit));
        let fits = test.is_stack_above(limit);
        let next = test.builder.create_block();
        test.builder.ins().brif(fits, next, &[], next, &[]);
        test.builder.switch_to_block(next);
        call(test);
    }));
}

#[test]
fn only_a_helper_may_be_called_indirectly_and_only_as_it_expects() {
    assert!(passes(
        |test, unknown| _ = test.call_helper(Helper::ExactCopy, &[unknown; 3])
    ));
    assert!(!passes(
        |test, unknown| _ = test.call_helper(Helper::ExactCopy, &[unknown; 2])
    ));
    let fill = Helper::Bulk(Bulk::Fill);
    assert!(!passes(
        |test, unknown| _ = test.call_helper(fill, &[unknown; 3])
    ));
    assert!(is_accepted(Role::Lifted, |test, unknown| _ =
        test.call_helper(fill, &[unknown; 3])));
    assert!(!passes(|test, unknown| {
        test.call_address(HOST_CONVENTION, Helper::ExactCopy.code(), &[unknown; 4], 1);
    }));
    assert!(!passes(|test, unknown| {
        let shared = test.plus(test.sb, field!(shared).into());
        let stranger = Helper::ExactCopy.code().wrapping_byte_add(1);
        test.call_address(
            HOST_CONVENTION,
            stranger,
            &[shared, unknown, unknown, unknown],
            1,
        );
    }));
}

#[test]
fn a_load_from_the_table_needs_a_test_of_its_index() {
    let loads_below = |bound: i64| {
        is_accepted(Role::ExactEntry, |test, index| {
            let is_below = test
                .builder
                .ins()
                .icmp_imm_s(IntCC::UnsignedLessThan, index, bound);
            leave_unless(test, is_below);
            let offset = test.builder.ins().ishl_imm_u(index, EntryTable::SHIFT);
            let address = test.plus(offset, TABLE.address);
            test.load_atomically(Memory::Table, address);
        })
    };
    assert!(loads_below(TABLE.length));
    assert!(!loads_below(TABLE.length + 1));
}

#[test]
fn an_entry_jumps_only_to_what_the_table_holds() {
    assert!(!is_accepted(Role::ExactEntry, |test, unknown| {
        leave_unless(test, unknown);
        let signature = test.builder.func.signature.clone();
        let signature = test.builder.import_signature(signature);
        test.builder
            .ins()
            .return_call_indirect(signature, unknown, &[]);
        let unreached = test.builder.create_block();
        test.builder.switch_to_block(unreached);
    }));
}

#[test]
fn only_the_machines_state_may_be_stored_in_the_context() {
    let may_store = |field: i32| passes(|test, unknown| test.set_field(field, unknown));
    assert!(may_store(field!(shared.ht)));
    for field in [
        field!(shared.ht) + 1,
        field!(shared.output),
        field!(shared.output_end),
        field!(bounds.ceiling),
        field!(lifted.marks),
        field!(lifted.stack_limit),
    ] {
        assert!(!may_store(field), "{field}");
    }
}

#[test]
fn a_buffer_is_used_only_just_after_a_test_of_its_end() {
    for io in [Io::Get, Io::Put] {
        assert!(passes(|test, unknown| {
            let failure = way_out(test);
            test.console(ConsoleOp::Io(io), [unknown; 2], failure);
        }));
    }
    let writes_after = |between: fn(&mut Test<'_>, Value), end: i32| {
        passes(|test, unknown| {
            let position = test.get_field(field!(shared.output));
            let end = test.get_field(end);
            let is_inside = test
                .builder
                .ins()
                .icmp(IntCC::UnsignedLessThan, position, end);
            leave_unless(test, is_inside);
            between(test, unknown);
            test.store_byte(Memory::Buffers, position, unknown);
        })
    };
    let flush = |test: &mut Test<'_>, unknown| {
        test.call_helper(Helper::Console(Io::PutEol), &[unknown]);
    };
    assert!(writes_after(|_, _| {}, field!(shared.output_end)));
    assert!(!writes_after(|_, _| {}, field!(shared.input_end)));
    assert!(!writes_after(flush, field!(shared.output_end)));
}

#[test]
fn a_function_polls_before_it_returns() {
    assert_eq!(objection(|test, _| poll(test)), "");
    assert_eq!(objection(|_, _| {}), "the entry does not poll");
}

#[test]
fn a_loop_needs_a_fresh_poll_that_leaves() {
    let refusal = "a loop does not poll";
    assert_eq!(objection(|test, unknown| repeat(test, unknown, poll)), "");
    let stale = objection(|test, unknown| {
        poll(test);
        let goes_on = is_not_stopped(test);
        repeat(test, unknown, |test| leave_unless(test, goes_on));
    });
    assert_eq!(stale, refusal);
    let ignored = objection(|test, unknown| {
        poll(test);
        repeat(test, unknown, |test| {
            let goes_on = is_not_stopped(test);
            let next = test.builder.create_block();
            test.builder.ins().brif(goes_on, next, &[], next, &[]);
            test.builder.switch_to_block(next);
        });
    });
    assert_eq!(ignored, refusal);
}

#[test]
fn much_work_after_a_call_needs_a_poll() {
    let after_call = |sequel: fn(&mut Test<'_>, Value)| {
        objection(|test, unknown| {
            check_stack(test);
            call(test);
            sequel(test, unknown);
        })
    };
    let refusal = "a chain of returns does not poll";
    assert_eq!(after_call(|test, unknown| work(test, unknown, 200)), "");
    assert_eq!(
        after_call(|test, unknown| work(test, unknown, 300)),
        refusal
    );
    assert_eq!(
        after_call(|test, unknown| _ = test.call_helper(Helper::Text, &[unknown; 3])),
        refusal
    );
    let polled = after_call(|test, unknown| {
        poll(test);
        work(test, unknown, 300);
    });
    assert_eq!(polled, "");
}

#[test]
fn a_poll_after_a_call_is_dropped_unless_the_verifier_needs_it() {
    let role = Role::ExactRoutine;
    let keeps_poll = |instructions: usize, depth: usize| {
        let mut after_calls = Vec::new();
        let mut function = written(role, |test, unknown| {
            check_stack(test);
            let call = call(test);
            let block = test.builder.current_block().unwrap();
            after_calls.push(ReturnPoll { call, block });
            poll(test);
            work(test, unknown, instructions);
        });
        let polling = Polling::for_depth(depth);
        polls::drop_needless(&mut function, &after_calls, role, polling);
        assert_eq!(verdict(&function, role, Some(polling)), Ok(()));
        let end = function.layout.last_inst(after_calls[0].block).unwrap();
        function.as_branch(end).is_some()
    };
    assert!(!keeps_poll(10, 1000));
    assert!(keeps_poll(300, 1000));
    assert!(keeps_poll(10, 1 << 28));
}
