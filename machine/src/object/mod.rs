//! Object files: six layouts of the same code.

mod detect;
mod numbering;

pub use detect::{detect, signature};
pub use numbering::fits_stirling;

use crate::{Instruction, MAX_INSTRUCTIONS, Op, Word};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ObjectFormat {
    Classic,
    Stirling,
    Dense,
    CSharp,
    Packed,
    Headed,
}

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
        "truncated or missing `headed` header: it has {HEADER_BYTES} bytes and starts with 0x4350"
    )]
    NoHeader,
    #[error("the program has {0} instructions; the limit is 4,000,000")]
    TooLong(usize),
    #[error("instruction {address} cannot be written as `{}`: its {field} field is {value}", format.name())]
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
/// The magic number, then 64 UTF-16 units of source name.
const HEADED_COUNT_AT: usize = 4 + 128;
const HEADER_BYTES: usize = HEADED_COUNT_AT + 3 * 4;
/// The op that the standard numbering skips.
const GAP: Word = Op::Return as Word + 1;

impl ObjectFormat {
    pub const ALL: [ObjectFormat; 6] = [
        Self::Classic,
        Self::Stirling,
        Self::Dense,
        Self::CSharp,
        Self::Packed,
        Self::Headed,
    ];

    pub fn name(self) -> &'static str {
        ["classic", "stirling", "dense", "csharp", "packed", "headed"][self as usize]
    }

    fn instruction_bytes(self) -> usize {
        match self {
            Self::CSharp => 5,
            Self::Packed => 4,
            _ => 16,
        }
    }

    fn has_dense_ops(self) -> bool {
        matches!(self, Self::Dense | Self::CSharp)
    }

    fn counts_primitives_from_zero(self) -> bool {
        matches!(self, Self::Stirling | Self::Dense | Self::CSharp)
    }

    /// A standard op's number in this format.
    pub fn own_op(self, op: Word) -> Word {
        op - Word::from(self.has_dense_ops() && op > GAP)
    }

    pub fn own_primitive(self, number: Word) -> Word {
        number.wrapping_sub(self.counts_primitives_from_zero().into())
    }

    /// An instruction as this format numbers it, renumbered to the standard.
    pub fn standardise(self, mut instruction: Instruction) -> Instruction {
        if self.has_dense_ops() && instruction.op >= GAP {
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
        let (whole, extra) = (
            body.len() / self.instruction_bytes(),
            body.len() % self.instruction_bytes(),
        );
        match (whole, extra) {
            (0, 0) => Err(ObjectError::Empty),
            (_, 1..) => Err(ObjectError::Truncated {
                format: self,
                whole,
                extra,
            }),
            _ if whole > MAX_INSTRUCTIONS => Err(ObjectError::TooLong(whole)),
            _ => Ok(self.instructions(body).collect()),
        }
    }

    fn instructions(self, body: &[u8]) -> impl Iterator<Item = Instruction> {
        body.chunks_exact(self.instruction_bytes())
            .map(move |bytes| self.standardise(self.unpack(bytes)))
    }

    fn unpack(self, bytes: &[u8]) -> Instruction {
        let byte = |at: usize| Word::from(bytes[at]);
        let [op, r, n, d] = match self {
            Self::CSharp => [
                byte(0),
                byte(1),
                byte(2),
                i16::from_le_bytes([bytes[3], bytes[4]]).into(),
            ],
            Self::Packed => [
                byte(0) >> 4,
                byte(0) & 15,
                byte(1),
                i16::from_be_bytes([bytes[2], bytes[3]]).into(),
            ],
            _ => [0, 4, 8, 12].map(|at| big_endian(bytes, at)),
        };
        Instruction { op, r, n, d }
    }

    pub fn write(self, code: &[Instruction]) -> Result<Vec<u8>, ObjectError> {
        if self == Self::Headed {
            return Err(ObjectError::ReadOnly);
        }
        let mut bytes = Vec::with_capacity(code.len() * self.instruction_bytes());
        for (address, &instruction) in code.iter().enumerate() {
            let refuse = |field, value| ObjectError::DoesNotFit {
                format: self,
                address,
                field,
                value,
            };
            let Instruction {
                mut op,
                r,
                n,
                mut d,
            } = instruction;
            if instruction.addresses_primitives() {
                d = self.own_primitive(d);
            }
            if self.has_dense_ops() && op == GAP {
                return Err(refuse("op", op));
            }
            op = self.own_op(op);
            let fit = |field, value: Word, most: Word| match u8::try_from(value) {
                Ok(byte) if value <= most => Ok(byte),
                _ => Err(refuse(field, value)),
            };
            let short = || i16::try_from(d).map_err(|_| refuse("d", d));
            match self {
                Self::CSharp => {
                    bytes.extend([fit("op", op, 255)?, fit("r", r, 255)?, fit("n", n, 255)?]);
                    bytes.extend(short()?.to_le_bytes());
                }
                Self::Packed => {
                    bytes.extend([
                        fit("op", op, 15)? << 4 | fit("r", r, 15)?,
                        fit("n", n, 255)?,
                    ]);
                    bytes.extend(short()?.to_be_bytes());
                }
                _ => bytes.extend([op, r, n, d].into_iter().flat_map(Word::to_be_bytes)),
            }
        }
        Ok(bytes)
    }
}

fn big_endian(bytes: &[u8], at: usize) -> Word {
    Word::from_be_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}

/// The code of a `headed` file, without its header and debug tables.
fn headed_body(bytes: &[u8]) -> Result<&[u8], ObjectError> {
    let rest = bytes
        .get(HEADER_BYTES..)
        .filter(|_| bytes.starts_with(&HEADED_MAGIC));
    let rest = rest.ok_or(ObjectError::NoHeader)?;
    let promised = big_endian(bytes, HEADED_COUNT_AT);
    let body = usize::try_from(promised)
        .ok()
        .and_then(|count| rest.get(..count.checked_mul(16)?));
    body.ok_or(ObjectError::ShortOfHeader {
        promised,
        found: rest.len() / 16,
    })
}
