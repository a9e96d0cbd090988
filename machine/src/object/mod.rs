//! Reads and writes object files, in six formats that hold the same code.
//!
//! The formats differ in the layout of an instruction's bytes, and in how they number ops and
//! primitives. The *standard* numbering is the book's: no op has the number 9, and the first
//! primitive is 1. Reading renumbers an instruction to the standard, and writing undoes that. Only
//! one format has a header, so [`detect`] has to guess the others from the code itself.

mod detect;
mod numbering;

pub use detect::{detect, signature};
pub use numbering::fits_stirling;

use crate::{Instruction, MAX_INSTRUCTIONS, Op, Word};

/// A format of object file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ObjectFormat {
    /// Four big-endian 32-bit fields, in the standard numbering.
    Classic,
    /// The `classic` layout, with primitives counted from 0.
    Stirling,
    /// The `classic` layout, with primitives counted from 0 and no gap in the ops.
    Dense,
    /// Three bytes and a little-endian 16-bit `d`, numbered as `dense` is.
    CSharp,
    /// One big-endian 32-bit word, in the standard numbering.
    Packed,
    /// A header, `classic` code, and debug tables.
    Headed,
}

/// Why an object file cannot be read or written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ObjectError {
    #[error("the file is empty; the compiler that wrote it may have failed")]
    Empty,
    #[error("this is {0}, not a program")]
    Foreign(&'static str),
    #[error(
        "this is not text, and not plausible TAM code in any object format; `--format` forces one"
    )]
    Implausible,
    #[error("truncated `{}` object file: it ends {extra} bytes into instruction {whole}", format.name())]
    Truncated {
        format: ObjectFormat,
        whole: usize,
        extra: usize,
    },
    #[error(
        "truncated `headed` object file: the header promises {promised} instructions, and {found} follow"
    )]
    ShortOfHeader { promised: Word, found: usize },
    #[error(
        "truncated or missing `headed` header: that format starts with {HEADER_BYTES} bytes that begin with 0x4350"
    )]
    NoHeader,
    #[error("the program has {0} instructions; the limit is 4,000,000")]
    TooLong(usize),
    #[error("instruction {address} cannot be written as `{}`: its {field} field is {value}, which does not fit", format.name())]
    DoesNotFit {
        format: ObjectFormat,
        address: usize,
        field: &'static str,
        value: Word,
    },
    #[error("the `headed` format can be read but not written")]
    ReadOnly,
}

const HEADED_MAGIC: [u8; 4] = 0x4350_i32.to_be_bytes();
/// The offset of the count of instructions. The magic number and the source's name, which is 64
/// UTF-16 units, come before it.
const HEADED_COUNT_AT: usize = 4 + 128;
/// The header ends with three counts.
const HEADER_BYTES: usize = HEADED_COUNT_AT + 3 * 4;
/// The op that the standard numbering skips.
const UNUSED_OP: Word = Op::Return as Word + 1;
const MAX_NIBBLE: u8 = 0xF;

impl ObjectFormat {
    pub const ALL: [ObjectFormat; 6] = [
        Self::Classic,
        Self::Stirling,
        Self::Dense,
        Self::CSharp,
        Self::Packed,
        Self::Headed,
    ];

    /// The name that the command line uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Classic => "classic",
            Self::Stirling => "stirling",
            Self::Dense => "dense",
            Self::CSharp => "csharp",
            Self::Packed => "packed",
            Self::Headed => "headed",
        }
    }

    fn instruction_bytes(self) -> usize {
        match self {
            Self::CSharp => 5,
            Self::Packed => 4,
            Self::Classic | Self::Stirling | Self::Dense | Self::Headed => 16,
        }
    }

    fn has_dense_ops(self) -> bool {
        matches!(self, Self::Dense | Self::CSharp)
    }

    fn counts_primitives_from_zero(self) -> bool {
        matches!(self, Self::Stirling | Self::Dense | Self::CSharp)
    }

    /// The number in this format of a standard op.
    pub fn own_op(self, op: Word) -> Word {
        if self.has_dense_ops() && op > UNUSED_OP {
            op - 1
        } else {
            op
        }
    }

    /// The number in this format of a standard primitive.
    pub fn own_primitive(self, number: Word) -> Word {
        if self.counts_primitives_from_zero() {
            number.wrapping_sub(1)
        } else {
            number
        }
    }

    /// Renumbers an instruction from this format's numbering to the standard.
    pub fn standardise(self, mut instruction: Instruction) -> Instruction {
        if self.has_dense_ops() && instruction.op >= UNUSED_OP {
            instruction.op = instruction.op.saturating_add(1);
        }
        if self.counts_primitives_from_zero() && instruction.addresses_primitives() {
            instruction.d = instruction.d.wrapping_add(1);
        }
        instruction
    }

    /// Reads a whole file, renumbered to the standard ops and primitives.
    pub fn read(self, bytes: &[u8]) -> Result<Vec<Instruction>, ObjectError> {
        let body = if self == Self::Headed && !bytes.is_empty() {
            headed_body(bytes)?
        } else {
            bytes
        };
        let whole = body.len() / self.instruction_bytes();
        let extra = body.len() % self.instruction_bytes();
        if body.is_empty() {
            return Err(ObjectError::Empty);
        }
        if extra > 0 {
            return Err(ObjectError::Truncated {
                format: self,
                whole,
                extra,
            });
        }
        if whole > MAX_INSTRUCTIONS {
            return Err(ObjectError::TooLong(whole));
        }
        Ok(self.instructions(body).collect())
    }

    /// The whole instructions in some bytes, renumbered to the standard.
    fn instructions(self, body: &[u8]) -> impl Iterator<Item = Instruction> {
        body.chunks_exact(self.instruction_bytes())
            .map(move |bytes| self.standardise(self.unpack(bytes)))
    }

    /// The fields of one instruction, still in this format's numbering.
    fn unpack(self, bytes: &[u8]) -> Instruction {
        match self {
            Self::CSharp => Instruction {
                op: bytes[0].into(),
                r: bytes[1].into(),
                n: bytes[2].into(),
                d: i16::from_le_bytes([bytes[3], bytes[4]]).into(),
            },
            Self::Packed => Instruction {
                op: (bytes[0] >> 4).into(),
                r: (bytes[0] & MAX_NIBBLE).into(),
                n: bytes[1].into(),
                d: i16::from_be_bytes([bytes[2], bytes[3]]).into(),
            },
            Self::Classic | Self::Stirling | Self::Dense | Self::Headed => Instruction {
                op: big_endian(bytes, 0),
                r: big_endian(bytes, 4),
                n: big_endian(bytes, 8),
                d: big_endian(bytes, 12),
            },
        }
    }

    /// The bytes of a whole file, for code in the standard numbering.
    pub fn write(self, code: &[Instruction]) -> Result<Vec<u8>, ObjectError> {
        if self == Self::Headed {
            return Err(ObjectError::ReadOnly);
        }
        let mut bytes = Vec::with_capacity(code.len() * self.instruction_bytes());
        for (address, &instruction) in code.iter().enumerate() {
            if let Err(Misfit { field, value }) = self.pack(instruction, &mut bytes) {
                return Err(ObjectError::DoesNotFit {
                    format: self,
                    address,
                    field,
                    value,
                });
            }
        }
        Ok(bytes)
    }

    /// The inverse of [`Self::standardise`].
    fn renumber(self, mut instruction: Instruction) -> Result<Instruction, Misfit> {
        if self.has_dense_ops() && instruction.op == UNUSED_OP {
            return Err(Misfit {
                field: "op",
                value: instruction.op,
            });
        }
        if instruction.addresses_primitives() {
            instruction.d = self.own_primitive(instruction.d);
        }
        instruction.op = self.own_op(instruction.op);
        Ok(instruction)
    }

    /// Appends the bytes of one instruction, which is in the standard numbering.
    fn pack(self, instruction: Instruction, bytes: &mut Vec<u8>) -> Result<(), Misfit> {
        let Instruction { op, r, n, d } = self.renumber(instruction)?;
        match self {
            Self::CSharp => {
                bytes.push(narrow("op", op)?);
                bytes.push(narrow("r", r)?);
                bytes.push(narrow("n", n)?);
                bytes.extend(narrow::<i16>("d", d)?.to_le_bytes());
            }
            Self::Packed => {
                bytes.push((nibble("op", op)? << 4) | nibble("r", r)?);
                bytes.push(narrow("n", n)?);
                bytes.extend(narrow::<i16>("d", d)?.to_be_bytes());
            }
            Self::Classic | Self::Stirling | Self::Dense | Self::Headed => {
                for field in [op, r, n, d] {
                    bytes.extend(field.to_be_bytes());
                }
            }
        }
        Ok(())
    }
}

/// A field of an instruction that a format cannot hold.
struct Misfit {
    field: &'static str,
    value: Word,
}

/// A field's value as a smaller type of integer.
fn narrow<T: TryFrom<Word>>(field: &'static str, value: Word) -> Result<T, Misfit> {
    T::try_from(value).map_err(|_| Misfit { field, value })
}

/// A field's value as four bits.
fn nibble(field: &'static str, value: Word) -> Result<u8, Misfit> {
    match narrow(field, value)? {
        bits @ 0..=MAX_NIBBLE => Ok(bits),
        _ => Err(Misfit { field, value }),
    }
}

fn big_endian(bytes: &[u8], at: usize) -> Word {
    Word::from_be_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}

/// The code of a `headed` file, without its header and debug tables.
fn headed_body(bytes: &[u8]) -> Result<&[u8], ObjectError> {
    if bytes.len() < HEADER_BYTES || !bytes.starts_with(&HEADED_MAGIC) {
        return Err(ObjectError::NoHeader);
    }
    let rest = &bytes[HEADER_BYTES..];
    let instruction_bytes = ObjectFormat::Headed.instruction_bytes();
    let promised = big_endian(bytes, HEADED_COUNT_AT);
    let found = rest.len() / instruction_bytes;
    match usize::try_from(promised) {
        Ok(count) if count <= found => Ok(&rest[..count * instruction_bytes]),
        _ => Err(ObjectError::ShortOfHeader { promised, found }),
    }
}
