//! One instruction of this processor, in terms that are the same for every processor.

#[cfg(any(target_arch = "aarch64", test))]
#[cfg_attr(not(target_arch = "aarch64"), allow(dead_code))]
mod aarch64;
#[cfg(target_arch = "x86_64")]
mod x86_64;

#[cfg(target_arch = "aarch64")]
pub use aarch64::{Decoder, PINNED_REGISTER, register_name};
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub use none::{Decoder, PINNED_REGISTER, register_name};
#[cfg(target_arch = "x86_64")]
pub use x86_64::{Decoder, PINNED_REGISTER, register_name};

/// A decoded instruction.
#[derive(Debug, PartialEq)]
pub struct Instruction {
    pub length: usize,
    /// The assembly. Where [`Flow`] has a target, or is a call of a unit, that last operand is left
    /// out, to be given by name.
    pub text: String,
    pub flow: Flow,
    /// The name of what the instruction reaches, if its text has no place for that.
    pub note: Option<String>,
}

/// Where control goes after an instruction. A target is an offset in the unit's code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flow {
    Next,
    /// To another unit, whose address the linker fills in, and then to the next instruction.
    CallOfUnit,
    Jump(usize),
    /// To the target, or to the next instruction.
    Branch(usize),
    /// Out of the unit.
    End,
}

/// How a listing writes the field of the context that lies at this distance from SB.
fn context_field(displacement: i64) -> Option<String> {
    tam_jit::native::field_name(displacement).map(|name| format!("context.{name}"))
}

/// The JIT makes no code for other processors, so there is none to decode.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod none {
    use tam_jit::native::NativeCode;

    pub const PINNED_REGISTER: u8 = 0;

    pub fn register_name(number: u8) -> String {
        format!("register {number}")
    }

    pub struct Decoder;

    impl Decoder {
        pub fn new(_: &NativeCode) -> Decoder {
            Decoder
        }

        pub fn decode(&mut self, _: usize) -> Option<super::Instruction> {
            None
        }
    }
}
