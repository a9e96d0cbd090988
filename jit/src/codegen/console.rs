//! Input and output. Plain ASCII goes straight through the console's buffers; the rest calls a helper.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, types::I64};
use tam_machine::{ConsoleOp, Io, Primitive, Subr};

use super::access::{Access, Memory};
use super::writer::{Writer, arguments};
use crate::runtime::context::field;
use crate::runtime::helpers;

pub trait Console<'f>: Writer<'f> {
    /// Gives the word that was read, or goes to `failure`.
    fn console(
        &mut self,
        op: ConsoleOp,
        [first, second]: [ir::Value; 2],
        failure: ir::Block,
    ) -> ir::Value {
        match op {
            ConsoleOp::Io(primitive) => self.character_primitive(primitive, first, failure),
            ConsoleOp::Text(text) => {
                let operands = [self.constant(Subr::from(text) as i64), first, second];
                self.try_helper(helpers::text as *const (), &operands, failure)
            }
        }
    }

    fn character_primitive(
        &mut self,
        primitive: Io,
        operand: ir::Value,
        failure: ir::Block,
    ) -> ir::Value {
        // On Windows only the console knows how a line ends.
        let is_line_feed = primitive == Io::PutEol && !cfg!(windows);
        if !is_line_feed && !matches!(primitive, Io::Get | Io::Put) {
            return self.ask_console(primitive, operand, failure);
        }
        let operand = if is_line_feed {
            self.constant(b'\n'.into())
        } else {
            operand
        };
        let (slow, done) = (self.cold_block(), self.builder().create_block());
        let result = if primitive == Io::Get {
            self.get(slow)
        } else {
            self.put(operand, slow)
        };
        self.builder().ins().jump(done, &arguments(&[result]));
        self.builder().switch_to_block(slow);
        let result = self.ask_console(primitive, operand, failure);
        if let Some(block) = self.builder().current_block() {
            self.builder().set_cold_block(block);
        }
        self.builder().ins().jump(done, &arguments(&[result]));
        self.builder().switch_to_block(done);
        self.builder().append_block_param(done, I64)
    }

    fn ask_console(&mut self, primitive: Io, operand: ir::Value, failure: ir::Block) -> ir::Value {
        let helper = match primitive {
            Io::Get => helpers::console::<{ Primitive::Get as u8 }> as *const (),
            Io::GetInt => helpers::console::<{ Primitive::GetInt as u8 }> as *const (),
            Io::GetEol => helpers::console::<{ Primitive::GetEol as u8 }> as *const (),
            Io::PutEol => helpers::console::<{ Primitive::PutEol as u8 }> as *const (),
            Io::PutInt => helpers::console::<{ Primitive::PutInt as u8 }> as *const (),
            Io::Put => helpers::console::<{ Primitive::Put as u8 }> as *const (),
        };
        self.try_helper(helper, &[operand], failure)
    }

    /// The position in a buffer, unless that is at its end.
    fn position(&mut self, position: i32, end: i32, slow: ir::Block) -> ir::Value {
        let (position, end) = (self.get_field(position), self.get_field(end));
        let inside = self
            .builder()
            .ins()
            .icmp(IntCC::UnsignedLessThan, position, end);
        self.go_on_if(inside, slow, &[]);
        position
    }

    fn require_ascii(&mut self, code: ir::Value, slow: ir::Block) {
        let ascii = self
            .builder()
            .ins()
            .icmp_imm_s(IntCC::UnsignedLessThan, code, 128);
        self.go_on_if(ascii, slow, &[]);
    }

    fn get(&mut self, slow: ir::Block) -> ir::Value {
        let position = self.position(field!(shared.input), field!(shared.input_end), slow);
        let byte = self.load_byte(Memory::Buffers, position);
        self.require_ascii(byte, slow);
        let plain = self
            .builder()
            .ins()
            .icmp_imm_s(IntCC::NotEqual, byte, i64::from(b'\r'));
        self.go_on_if(plain, slow, &[]);
        let next = self.plus(position, 1);
        self.set_field(field!(shared.input), next);
        self.set_field(field!(shared.current), byte);
        byte
    }

    fn put(&mut self, code: ir::Value, slow: ir::Block) -> ir::Value {
        self.require_ascii(code, slow);
        let position = self.position(field!(shared.output), field!(shared.output_end), slow);
        self.store_byte(Memory::Buffers, position, code);
        let next = self.plus(position, 1);
        self.set_field(field!(shared.output), next);
        code
    }
}

impl<'f, W: Writer<'f>> Console<'f> for W {}
