//! Tells an object file's format from its bytes.

use super::{HEADED_MAGIC, ObjectError, ObjectFormat, fits_stirling};
use crate::{Instruction, Op, Register};

/// Enough instructions to judge a layout by.
const SAMPLE: usize = 4096;

const SIGNATURES: [(&[u8], &str); 10] = [
    (b"\x89PNG", "a PNG image"),
    (b"\xFF\xD8\xFF", "a JPEG image"),
    (b"GIF8", "a GIF image"),
    (b"PK\x03\x04", "a ZIP archive (or a JAR or Office file)"),
    (b"\x1F\x8B\x08", "a gzip archive"),
    (b"\x7FELF", "an ELF executable"),
    (b"MZ\x90\x00", "a Windows executable"),
    (b"\xCA\xFE\xBA\xBE", "a Java class file"),
    (b"\xAC\xED\x00\x05", "a serialised Java object"),
    (b"%PDF-", "a PDF document"),
];

/// Refuses a file that starts like a well-known kind that is no program.
pub fn signature(bytes: &[u8]) -> Result<(), ObjectError> {
    match SIGNATURES
        .iter()
        .find(|(start, _)| bytes.starts_with(start))
    {
        Some((_, kind)) => Err(ObjectError::Foreign(kind)),
        None => Ok(()),
    }
}

/// The likeliest format. A truncated file gets its format too, so that reading it names the trouble.
pub fn detect(bytes: &[u8]) -> Result<ObjectFormat, ObjectError> {
    if bytes.is_empty() {
        return Err(ObjectError::Empty);
    }
    signature(bytes)?;
    if bytes.starts_with(&HEADED_MAGIC) {
        return Ok(ObjectFormat::Headed);
    }
    if has_wide_fields(bytes) {
        return Ok(wide_numbering(bytes));
    }
    let score = |format: ObjectFormat| {
        let whole = bytes.len().is_multiple_of(format.instruction_bytes());
        share_well_formed(format, bytes) + if whole { 0.05 } else { 0.0 }
    };
    let (csharp, packed) = (score(ObjectFormat::CSharp), score(ObjectFormat::Packed));
    match csharp.max(packed) {
        ..0.75 => Err(ObjectError::Implausible),
        _ if csharp > packed => Ok(ObjectFormat::CSharp),
        _ => Ok(ObjectFormat::Packed),
    }
}

/// In the 16-byte layouts op and r are small numbers in 32 bits, which no narrow layout imitates.
fn has_wide_fields(bytes: &[u8]) -> bool {
    let sample: Vec<_> = ObjectFormat::Classic
        .instructions(bytes)
        .take(SAMPLE)
        .collect();
    let small = sample
        .iter()
        .filter(|each| (0..64).contains(&each.op) && (0..64).contains(&each.r))
        .count();
    bytes.iter().any(|&byte| byte != 0)
        && if sample.is_empty() {
            bytes.starts_with(&[0; 3])
        } else {
            small * 4 >= sample.len() * 3
        }
}

fn wide_numbering(bytes: &[u8]) -> ObjectFormat {
    let code: Vec<_> = ObjectFormat::Classic.instructions(bytes).collect();
    let halts = code.iter().any(|each| each.opcode() == Some(Op::Halt));
    // The dense HALT reads as `JUMPIF(0) 0[CB]`, which no compiler writes.
    let dense_halts = code.contains(&Instruction::plain(Op::JumpIf, 0, 0));
    let dense = share_well_formed(ObjectFormat::Dense, bytes);
    let classic = share_well_formed(ObjectFormat::Classic, bytes);
    if !halts
        && (if dense_halts {
            dense >= classic
        } else {
            dense > classic && dense >= 0.99
        })
    {
        ObjectFormat::Dense
    } else if fits_stirling(&code) {
        ObjectFormat::Stirling
    } else {
        ObjectFormat::Classic
    }
}

fn share_well_formed(format: ObjectFormat, bytes: &[u8]) -> f64 {
    let length = bytes.len() / format.instruction_bytes();
    let good = format
        .instructions(bytes)
        .take(SAMPLE)
        .filter(|&each| is_well_formed(each, length))
        .count();
    good as f64 / length.clamp(1, SAMPLE) as f64
}

/// Whether a compiler might have written this: unused fields are 0, and registers suit the op.
fn is_well_formed(instruction: Instruction, length: usize) -> bool {
    let Instruction { r, n, d, .. } = instruction;
    let (Some(op), Some(register)) = (instruction.opcode(), instruction.register()) else {
        return false;
    };
    let in_data = (Register::SB..=Register::L6).contains(&register);
    let in_code = register == Register::CB && (0..=length as i64).contains(&d.into());
    let primitive = register == Register::PB && (0..100).contains(&d);
    match op {
        Op::Load | Op::Store => in_data && n > 0,
        Op::LoadA => n <= 1 && (in_data || in_code || primitive),
        Op::LoadI | Op::StoreI => r == 0 && d == 0 && n > 0,
        Op::LoadL => r == 0 && n <= 1,
        Op::Push => r == 0 && n == 0,
        Op::Call => n < 16 && (in_code || primitive),
        Op::Return | Op::Pop => r == 0 && d >= 0,
        Op::Jump => n == 0 && in_code,
        Op::JumpIf => in_code,
        Op::CallI | Op::JumpI | Op::Halt => r == 0 && n == 0 && d == 0,
    }
}
