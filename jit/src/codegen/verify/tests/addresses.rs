//! Tests that the verifier takes only addresses that are confined, and formed from SB.

use super::*;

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
fn a_vector_is_confined_to_its_last_lane() {
    let last_lane_at_end = i64::from(Store::PADDING_ABOVE) - 4;
    assert!(passes(|test, unknown| {
        for displacement in [-24, 0, last_lane_at_end, last_lane_at_end + 1, 1 << 40] {
            let address = element(unknown).plus(displacement);
            let vector = test.load_from(Memory::Words, I32X4, address);
            test.store_to(Memory::Words, address, vector);
        }
    }));
    let loads_at = |displacement: i64| {
        passes(|test, unknown| load_unconfined(test, unknown, [1023, 2], 4 * displacement))
    };
    assert!(loads_at(last_lane_at_end));
    assert!(!loads_at(last_lane_at_end + 1));
}

#[test]
fn the_mask_of_a_pair_has_one_bit_less() {
    assert!(passes(|test, unknown| {
        let doubled = test.scaled(unknown, 2);
        test.load_word(element(doubled).plus(1));
    }));
    let loads_with = |form| passes(|test, unknown| load_unconfined(test, unknown, form, 0));
    assert!(loads_with([511, 3]));
    assert!(!loads_with([1023, 3]));
    assert!(!loads_with([511, 4]));
}

/// Loads a vector from `SB + ((index & mask) << shift) + bytes`.
fn load_unconfined(test: &mut Test<'_>, index: Value, [mask, shift]: [i64; 2], bytes: i64) {
    let confined = test.load_word(element(index));
    let dfg = &test.builder.func.dfg;
    let load = dfg.value_def(confined).unwrap_inst();
    let flags = dfg.mem_flags[dfg.insts[load].memflags().unwrap()];
    let masked = test.builder.ins().band_imm_u(index, mask);
    let offset = test.builder.ins().ishl_imm_u(masked, shift);
    let pointer = test.builder.ins().iadd(test.sb, offset);
    test.builder.ins().load(I32X4, flags, pointer, bytes as i32);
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

/// Whether a function that takes SB may store through the value that `candidate` gives.
fn is_taken_for_sb(candidate: fn(&mut Test<'_>, StackSlot, Value) -> Value) -> bool {
    let body = |test: &mut Test<'_>, unknown| {
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, SB_SLOT_BYTES, 3);
        let slot = test.builder.create_sized_stack_slot(slot);
        test.sb = candidate(test, slot, unknown);
        test.store_word(element(unknown), unknown);
    };
    is_accepted(Role::Lifted, body)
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
