//! Decodes AArch64.
//!
//! No one instruction holds a whole address there. So the decoder follows the few instructions that
//! build one in a register, and names it in a note on the instruction that uses it.

use tam_jit::native::NativeCode;
use yaxpeax_arch::{Decoder as _, U8Reader};
use yaxpeax_arm::armv8::a64::{self, InstDecoder, Opcode, Operand};

use super::{Flow, Instruction, context_field};

/// The register that Cranelift reserves, which is x21.
pub const PINNED_REGISTER: u8 = 21;
const INSTRUCTION_BYTES: usize = 4;
const FRAME_POINTER: u16 = 29;
const STACK_POINTER: u16 = 31;

pub fn register_name(number: u8) -> String {
    format!("x{number}")
}

/// What the instructions before this one are known to have put in a register.
#[derive(Clone, Copy, Default)]
enum Content {
    #[default]
    Unknown,
    Constant(u64),
    /// Another register, less this.
    Below(u32),
}

pub struct Decoder<'a> {
    code: &'a NativeCode,
    registers: [Content; 32],
    /// The offset of the instruction that `registers` holds for.
    next: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(code: &'a NativeCode) -> Self {
        Decoder {
            code,
            registers: Default::default(),
            next: 0,
        }
    }

    /// The instruction at an offset, unless the bytes there are none.
    pub fn decode(&mut self, offset: usize) -> Option<Instruction> {
        let mut bytes = U8Reader::new(self.code.bytes.get(offset..)?);
        let decoded = InstDecoder::default().decode(&mut bytes).ok()?;
        let flow = flow_of(&decoded, offset);
        let mut text = decoded.to_string();
        if matches!(flow, Flow::CallOfUnit | Flow::Jump(_) | Flow::Branch(_)) {
            text.truncate(text.rfind(" $")?);
        }

        if offset != self.next {
            self.registers = Default::default();
        }
        let accessed = self.field_reached_by(&decoded);
        let built = self.follow(&decoded);
        self.next = offset + INSTRUCTION_BYTES;
        Some(Instruction {
            length: INSTRUCTION_BYTES,
            text,
            flow,
            note: accessed.or(built),
        })
    }

    fn field_reached_by(&self, decoded: &a64::Instruction) -> Option<String> {
        let displacement = decoded.operands.iter().find_map(|&operand| match operand {
            Operand::RegPreIndex(FRAME_POINTER | STACK_POINTER, ..) => None,
            Operand::RegPreIndex(base, 0, false) => match self.registers[usize::from(base)] {
                Content::Below(distance) => Some(-i64::from(distance)),
                Content::Unknown | Content::Constant(_) => None,
            },
            Operand::RegPreIndex(_, displacement, false) => Some(displacement.into()),
            _ => None,
        })?;
        context_field(displacement)
    }

    /// Updates what is known of the registers. Gives the name of an address that is now complete.
    fn follow(&mut self, decoded: &a64::Instruction) -> Option<String> {
        let [target, first, second, _] = decoded.operands;
        let (Operand::Register(_, target) | Operand::RegisterOrSP(_, target)) = target else {
            return None;
        };
        let register = &mut self.registers[usize::from(target)];
        *register = match (decoded.opcode, *register, first, second) {
            (Opcode::MOVZ, _, Operand::ImmShift(part, shift), _) => {
                Content::Constant(u64::from(part) << shift)
            }
            (Opcode::MOVK, Content::Constant(old), Operand::ImmShift(part, shift), _) => {
                let others = old & !(u64::from(u16::MAX) << shift);
                Content::Constant(others | u64::from(part) << shift)
            }
            (Opcode::SUB, _, _, Operand::Immediate(distance)) => Content::Below(distance),
            _ => Content::Unknown,
        };
        match *register {
            Content::Constant(address) => self.code.name_of(address),
            Content::Unknown | Content::Below(_) => None,
        }
    }
}

fn flow_of(decoded: &a64::Instruction, offset: usize) -> Flow {
    let target = decoded.operands.iter().find_map(|&operand| match operand {
        Operand::PCOffset(distance) => offset.checked_add_signed(distance as isize),
        _ => None,
    });
    match (decoded.opcode, target) {
        (Opcode::B, Some(target)) => Flow::Jump(target),
        (
            Opcode::Bcc(_) | Opcode::CBZ | Opcode::CBNZ | Opcode::TBZ | Opcode::TBNZ,
            Some(target),
        ) => Flow::Branch(target),
        (Opcode::BL, _) => Flow::CallOfUnit,
        (Opcode::BR | Opcode::RET | Opcode::RETAA | Opcode::RETAB | Opcode::UDF, _) => Flow::End,
        _ => Flow::Next,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode_all(words: &[u32], entry_table: Option<std::ops::Range<u64>>) -> Vec<Instruction> {
        let code = NativeCode {
            bytes: words.iter().flat_map(|word| word.to_le_bytes()).collect(),
            origins: Vec::new(),
            calls: Vec::new(),
            kept: Vec::new(),
            homes: Vec::new(),
            entry_table,
        };
        let mut decoder = Decoder::new(&code);
        let offsets = (0..code.bytes.len()).step_by(INSTRUCTION_BYTES);
        offsets.map(|at| decoder.decode(at).unwrap()).collect()
    }

    #[test]
    fn a_target_is_left_out_to_be_named() {
        let decoded = decode_all(&[0xb400_0041, 0x17ff_ffff, 0x9400_0000, 0xd65f_03c0], None);
        let found: Vec<_> = decoded
            .iter()
            .map(|each| (&*each.text, each.flow))
            .collect();
        let wanted = [
            ("cbz x1,", Flow::Branch(8)),
            ("b", Flow::Jump(0)),
            ("bl", Flow::CallOfUnit),
            ("ret", Flow::End),
        ];
        assert_eq!(found, wanted);
    }

    #[test]
    fn an_address_is_named_once_it_is_complete() {
        let decoded = decode_all(&[0xd28a_cf03, 0xf2a2_4683], Some(0x1234_5678..0x1234_5680));
        let notes: Vec<_> = decoded.iter().map(|each| each.note.as_deref()).collect();
        assert_eq!(notes, [None, Some("entry_table")]);
    }

    #[test]
    fn a_field_is_named_where_it_is_loaded() {
        let is_ht = |&at: &i64| tam_jit::native::field_name(at) == Some("HT");
        let displacement = (-256..0).find(is_ht).unwrap();
        let ldur_from_x21 = 0xf840_02a0 | (displacement as u32 & 0x1ff) << 12;
        let sub_from_x21 = 0xd100_02a1 | (-displacement as u32) << 10;
        let ldar_from_x1 = 0xc8df_fc22;
        let decoded = decode_all(&[ldur_from_x21, sub_from_x21, ldar_from_x1], None);
        let notes: Vec<_> = decoded.iter().map(|each| each.note.as_deref()).collect();
        assert_eq!(notes, [Some("context.HT"), None, Some("context.HT")]);
    }
}
