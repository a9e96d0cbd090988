//! Input and output in native code.
//!
//! A call of a helper for each character would be most of the time of a program that copies text.
//! So the context lends the console's buffers, and plain ASCII goes straight through them. All else
//! takes the slow path, to a helper that asks the console. This is `put`:
//!
//! ```text
//!         if code is not ASCII, go to slow
//!         if output >= output_end, go to slow      this test keeps the store within the buffer
//!         *output = code; output += 1
//! done:   ...
//! slow:   call the helper; if it fails, leave; else go to done
//! ```

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, types::I64};
use tam_machine::{ConsoleOp, Io, Subr};

use super::access::{Access, Memory};
use super::writer::{Writer, arguments};
use crate::runtime::context::field;
use crate::runtime::helper_table::Helper;

/// The number of ASCII characters.
const ASCII_CODES: i64 = 128;

pub trait Console<'f>: Writer<'f> {
    /// Does a primitive of the console, and gives its result, such as the word that was read. If
    /// the primitive fails, control goes to `failure`. Operands that it does not take are ignored.
    fn console(
        &mut self,
        op: ConsoleOp,
        [first, second]: [ir::Value; 2],
        failure: ir::Block,
    ) -> ir::Value {
        match op {
            ConsoleOp::Io(io) => io_primitive(self, io, first, failure),
            ConsoleOp::Text(text) => {
                let subr = self.constant(Subr::from(text) as i64);
                self.try_helper(Helper::Text, &[subr, first, second], failure)
            }
        }
    }
}

impl<'f, W: Writer<'f>> Console<'f> for W {}

/// Writes one of the book's primitives, with a fast path if it moves a single character.
fn io_primitive<'f, W: Writer<'f>>(
    writer: &mut W,
    io: Io,
    operand: ir::Value,
    failure: ir::Block,
) -> ir::Value {
    match io {
        Io::Get => with_fast_path(writer, io, operand, failure, get_ascii),
        Io::Put => with_fast_path(writer, io, operand, failure, |writer, slow| {
            put_ascii(writer, operand, slow)
        }),
        // On Windows only the console knows how a line ends.
        Io::PutEol if !cfg!(windows) => {
            let line_feed = writer.constant(b'\n'.into());
            with_fast_path(writer, io, line_feed, failure, |writer, slow| {
                put_ascii(writer, line_feed, slow)
            })
        }
        Io::PutEol | Io::GetEol | Io::GetInt | Io::PutInt => {
            writer.try_helper(Helper::Console(io), &[operand], failure)
        }
    }
}

/// Writes a fast path, and the slow path to which that may branch. Gives the result of either.
fn with_fast_path<'f, W: Writer<'f>>(
    writer: &mut W,
    io: Io,
    operand: ir::Value,
    failure: ir::Block,
    fast_path: impl FnOnce(&mut W, ir::Block) -> ir::Value,
) -> ir::Value {
    let slow = writer.cold_block();
    let done = writer.builder().create_block();

    let result = fast_path(writer, slow);
    writer.builder().ins().jump(done, &arguments(&[result]));

    writer.builder().switch_to_block(slow);
    let result = writer.try_helper(Helper::Console(io), &[operand], failure);
    // The test of the helper's result has begun a new block.
    if let Some(block) = writer.builder().current_block() {
        writer.builder().set_cold_block(block);
    }
    writer.builder().ins().jump(done, &arguments(&[result]));

    writer.builder().switch_to_block(done);
    writer.builder().append_block_param(done, I64)
}

/// Takes a character from the input buffer. A carriage return is left to the console, since it may
/// be part of the end of a line.
fn get_ascii<'f>(writer: &mut impl Writer<'f>, slow: ir::Block) -> ir::Value {
    let position = buffer_position(writer, field!(shared.input), field!(shared.input_end), slow);
    let byte = writer.load_byte(Memory::Buffers, position);
    require_ascii(writer, byte, slow);
    let ins = writer.builder().ins();
    let is_plain = ins.icmp_imm_s(IntCC::NotEqual, byte, i64::from(b'\r'));
    writer.go_on_if(is_plain, slow, &[]);
    let next = writer.plus(position, 1);
    writer.set_field(field!(shared.input), next);
    writer.set_field(field!(shared.current), byte);
    byte
}

/// Adds a character to the output buffer.
fn put_ascii<'f>(writer: &mut impl Writer<'f>, code: ir::Value, slow: ir::Block) -> ir::Value {
    require_ascii(writer, code, slow);
    let end_field = field!(shared.output_end);
    let position = buffer_position(writer, field!(shared.output), end_field, slow);
    writer.store_byte(Memory::Buffers, position, code);
    let next = writer.plus(position, 1);
    writer.set_field(field!(shared.output), next);
    code
}

/// Loads the position in a buffer, and goes to `slow` if that is at the buffer's end.
fn buffer_position<'f>(
    writer: &mut impl Writer<'f>,
    position_field: i32,
    end_field: i32,
    slow: ir::Block,
) -> ir::Value {
    let position = writer.get_field(position_field);
    let end = writer.get_field(end_field);
    let ins = writer.builder().ins();
    let is_inside = ins.icmp(IntCC::UnsignedLessThan, position, end);
    writer.go_on_if(is_inside, slow, &[]);
    position
}

fn require_ascii<'f>(writer: &mut impl Writer<'f>, code: ir::Value, slow: ir::Block) {
    let ins = writer.builder().ins();
    let is_ascii = ins.icmp_imm_s(IntCC::UnsignedLessThan, code, ASCII_CODES);
    writer.go_on_if(is_ascii, slow, &[]);
}
