//! Decodes x86-64, and writes it in Intel's syntax.

use iced_x86::{
    DecoderOptions, FlowControl, Formatter, IntelFormatter, Mnemonic, NumberBase, OpKind, Register,
};
use tam_jit::native::{HELPERS_CONTEXT, NativeCode};

use super::{Flow, Instruction, context_field};

/// The register that Cranelift reserves, which is r15.
pub const PINNED_REGISTER: u8 = 15;

pub fn register_name(number: u8) -> String {
    const FIRST_EIGHT: [&str; 8] = ["rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi"];
    match FIRST_EIGHT.get(usize::from(number)) {
        Some(&name) => name.into(),
        None => format!("r{number}"),
    }
}

/// Splits a constant that seems to be two words, as exact code stores them with one move. A
/// reciprocal seldom has a small low word.
fn as_two_words(constant: u64) -> Option<String> {
    const SMALL: std::ops::Range<i64> = -(1 << 26)..1 << 26;
    let low = i64::from(constant as i32);
    let high = (constant as i64).wrapping_sub(low) >> 32;
    let sign = if low < 0 { '-' } else { '+' };
    (SMALL.contains(&low) && high != 0).then(|| format!("{high} * 2^32 {sign} {}", low.abs()))
}

pub struct Decoder<'a> {
    code: &'a NativeCode,
    formatter: IntelFormatter,
}

impl<'a> Decoder<'a> {
    pub fn new(code: &'a NativeCode) -> Self {
        let mut formatter = IntelFormatter::new();
        let options = formatter.options_mut();
        // In decimal, a reader can find the program's own constants.
        options.set_number_base(NumberBase::Decimal);
        options.set_signed_immediate_operands(true);
        Decoder { code, formatter }
    }

    /// The instruction at an offset, unless the bytes there are none.
    pub fn decode(&mut self, offset: usize) -> Option<Instruction> {
        let mut decoder = self.decoder_at(offset)?;
        let decoded = decoder.decode();
        if decoded.is_invalid() {
            return None;
        }
        let target = decoded.near_branch_target() as usize;
        let flow = match decoded.flow_control() {
            FlowControl::UnconditionalBranch => Flow::Jump(target),
            FlowControl::ConditionalBranch => Flow::Branch(target),
            FlowControl::Call => Flow::CallOfUnit,
            FlowControl::IndirectBranch | FlowControl::Return | FlowControl::Exception => Flow::End,
            _ => Flow::Next,
        };

        let mut text = String::new();
        self.formatter.format_mnemonic(&decoded, &mut text);
        if matches!(flow, Flow::Next | Flow::End) {
            for operand in 0..self.formatter.operand_count(&decoded) {
                text += if operand == 0 { " " } else { ", " };
                text += &self.operand(&decoded, operand);
            }
        }
        Some(Instruction {
            length: decoded.len(),
            text,
            flow,
            note: self.note_on(&decoded, decoder),
        })
    }

    fn decoder_at(&self, offset: usize) -> Option<iced_x86::Decoder<'a>> {
        const BITS: u32 = 64;
        let bytes = self.code.bytes.get(offset..)?;
        let options = DecoderOptions::NONE;
        Some(iced_x86::Decoder::with_ip(
            BITS,
            bytes,
            offset as u64,
            options,
        ))
    }

    /// Explains a number that would puzzle a reader. `rest` has the instructions that follow.
    fn note_on(
        &self,
        decoded: &iced_x86::Instruction,
        rest: iced_x86::Decoder<'_>,
    ) -> Option<String> {
        let addend = match (decoded.mnemonic(), decoded.op1_kind()) {
            (Mnemonic::Mov, OpKind::Immediate64) => {
                let constant = decoded.immediate64();
                let is_address = self.code.name_of(constant).is_some();
                return as_two_words(constant).filter(|_| !is_address);
            }
            (Mnemonic::Lea, _) => decoded.memory_displacement64() as i64,
            (Mnemonic::Add, OpKind::Immediate32to64) => decoded.immediate32to64(),
            _ => return None,
        };
        let mut flows = rest.into_iter().map(|later| later.flow_control());
        let next_turn = flows.find(|&flow| flow != FlowControl::Next);
        let is_for_helper = next_turn == Some(FlowControl::IndirectCall);
        (addend == HELPERS_CONTEXT && is_for_helper).then(|| "the context".into())
    }

    fn operand(&mut self, decoded: &iced_x86::Instruction, operand: u32) -> String {
        let index = self.formatter.get_instruction_operand(decoded, operand);
        let named = match index.ok().flatten().map(|index| decoded.op_kind(index)) {
            Some(OpKind::Memory) => self.named_memory(decoded),
            Some(OpKind::Immediate64) => self.code.name_of(decoded.immediate64()),
            _ => None,
        };
        named.unwrap_or_else(|| {
            let mut text = String::new();
            // This fails only for an operand that the instruction lacks.
            let _ = self.formatter.format_operand(decoded, &mut text, operand);
            text
        })
    }

    /// The name or the value of a constant of 64 bits, or the lanes of a vector.
    fn constant(&self, bytes: &[u8]) -> Option<String> {
        if let Ok(number) = bytes.try_into().map(i64::from_le_bytes) {
            let name = self.code.name_of(number as u64);
            return Some(name.map_or_else(|| number.to_string(), |name| name.to_string()));
        }
        let (lanes @ [_, _, _, _], []) = bytes.as_chunks() else {
            return None;
        };
        let lanes = lanes
            .iter()
            .map(|&lane| i32::from_le_bytes(lane).to_string());
        Some(lanes.collect::<Vec<_>>().join(", "))
    }

    /// The memory operand, if it is a field of the context or one of the unit's constants.
    fn named_memory(&mut self, decoded: &iced_x86::Instruction) -> Option<String> {
        if decoded.is_ip_rel_memory_operand() {
            let start = decoded.ip_rel_memory_address() as usize;
            let size = decoded.memory_size().size();
            let constant = self.constant(self.code.bytes.get(start..start + size)?)?;
            return Some(format!("[constant {constant}]"));
        }
        let base = decoded.memory_base();
        // A `lea` may be plain arithmetic.
        let may_be_field = decoded.mnemonic() != Mnemonic::Lea
            && decoded.memory_index() == Register::None
            && !matches!(base, Register::RSP | Register::RBP | Register::None);
        if !may_be_field {
            return None;
        }
        let field = context_field(decoded.memory_displacement64() as i64)?;
        Some(format!(
            "[{}+{field}]",
            self.formatter.format_register(base)
        ))
    }
}
