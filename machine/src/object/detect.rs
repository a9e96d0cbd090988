//! Tells an object file's format from its bytes.
//!
//! Most formats have no header, so the file is read in each, and the reading that looks most like a
//! compiler's output wins. The size of an instruction is settled first: the *wide* formats take 16
//! bytes, and the *narrow* ones 4 or 5. The wide formats are then told apart by their numbering.

use super::{HEADED_MAGIC, ObjectError, ObjectFormat, fits_stirling};
use crate::{Instruction, Op, Register, Word};

/// How many instructions are enough to judge a format by.
const SAMPLE: usize = 4096;
/// What a narrow format scores, besides its share of well-formed instructions, if the file is a
/// whole number of them.
const WHOLE_FILE_BONUS: f64 = 0.05;
/// The least score at which a file is taken to be in a narrow format.
const MIN_NARROW_SCORE: f64 = 0.75;
/// The least share of well-formed instructions at which a file with no `HALT` is taken to be
/// `dense`.
const MIN_DENSE_SHARE: f64 = 0.99;
/// Even a fork of the machine has fewer ops and registers than this.
const FIELD_LIMIT: Word = 64;
/// Even a fork of the machine has fewer primitives than this.
const PRIMITIVE_LIMIT: Word = 100;

/// How some well-known kinds of file start, and what a message calls them.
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

/// Refuses a file that starts as a well-known kind of file does, such as an image.
pub fn signature(bytes: &[u8]) -> Result<(), ObjectError> {
    match SIGNATURES
        .iter()
        .find(|(start, _)| bytes.starts_with(start))
    {
        Some((_, kind)) => Err(ObjectError::Foreign(kind)),
        None => Ok(()),
    }
}

/// The likeliest format. Even a truncated file gets one, so that reading it can say what is wrong.
pub fn detect(bytes: &[u8]) -> Result<ObjectFormat, ObjectError> {
    if bytes.is_empty() {
        return Err(ObjectError::Empty);
    }
    signature(bytes)?;
    if bytes.starts_with(&HEADED_MAGIC) {
        return Ok(ObjectFormat::Headed);
    }
    if is_wide(bytes) {
        Ok(wide_format(bytes))
    } else {
        narrow_format(bytes)
    }
}

/// Whether the file is in a wide format. There `op` and `r` are small numbers in 32 bits, which no
/// narrow format imitates.
fn is_wide(bytes: &[u8]) -> bool {
    if bytes.iter().all(|&byte| byte == 0) {
        return false;
    }
    let sample: Vec<_> = ObjectFormat::Classic
        .instructions(bytes)
        .take(SAMPLE)
        .collect();
    if sample.is_empty() {
        // The file ends inside its first instruction, so only the high bytes of the op can tell.
        return bytes.starts_with(&[0; 3]);
    }
    let is_small = |field: Word| (0..FIELD_LIMIT).contains(&field);
    let plausible = sample
        .iter()
        .filter(|each| is_small(each.op) && is_small(each.r))
        .count();
    // Three quarters are enough.
    plausible * 4 >= sample.len() * 3
}

fn wide_format(bytes: &[u8]) -> ObjectFormat {
    let as_classic: Vec<_> = ObjectFormat::Classic.instructions(bytes).collect();
    if is_dense(bytes, &as_classic) {
        ObjectFormat::Dense
    } else if fits_stirling(&as_classic) {
        ObjectFormat::Stirling
    } else {
        ObjectFormat::Classic
    }
}

fn is_dense(bytes: &[u8], as_classic: &[Instruction]) -> bool {
    // No dense op has the number of the classic `HALT`.
    if as_classic
        .iter()
        .any(|each| each.opcode() == Some(Op::Halt))
    {
        return false;
    }
    let dense = share_well_formed(ObjectFormat::Dense, bytes);
    let classic = share_well_formed(ObjectFormat::Classic, bytes);
    // The dense `HALT` reads as `JUMPIF(0) 0[CB]`, which no compiler writes.
    let has_dense_halt = as_classic.contains(&Instruction::plain(Op::JumpIf, 0, 0));
    if has_dense_halt {
        dense >= classic
    } else {
        dense > classic && dense >= MIN_DENSE_SHARE
    }
}

fn narrow_format(bytes: &[u8]) -> Result<ObjectFormat, ObjectError> {
    let score = |format: ObjectFormat| {
        let is_whole = bytes.len().is_multiple_of(format.instruction_bytes());
        let bonus = if is_whole { WHOLE_FILE_BONUS } else { 0.0 };
        share_well_formed(format, bytes) + bonus
    };
    let csharp = score(ObjectFormat::CSharp);
    let packed = score(ObjectFormat::Packed);
    if csharp.max(packed) < MIN_NARROW_SCORE {
        Err(ObjectError::Implausible)
    } else if csharp > packed {
        Ok(ObjectFormat::CSharp)
    } else {
        Ok(ObjectFormat::Packed)
    }
}

/// The share of the sampled instructions, from 0 to 1, that are well formed in a format.
fn share_well_formed(format: ObjectFormat, bytes: &[u8]) -> f64 {
    let length = bytes.len() / format.instruction_bytes();
    let well_formed = format
        .instructions(bytes)
        .take(SAMPLE)
        .filter(|&each| is_well_formed(each, length))
        .count();
    well_formed as f64 / length.clamp(1, SAMPLE) as f64
}

/// Whether a compiler might have written an instruction, in a program of this length: its unused
/// fields are 0, and its register suits its op.
fn is_well_formed(instruction: Instruction, length: usize) -> bool {
    let Instruction { r, n, d, .. } = instruction;
    let (Some(op), Some(register)) = (instruction.opcode(), instruction.register()) else {
        return false;
    };
    let in_data = (Register::SB..=Register::L6).contains(&register);
    let in_code = register == Register::CB && (0..=length as i64).contains(&d.into());
    let in_primitives = register == Register::PB && (0..PRIMITIVE_LIMIT).contains(&d);
    match op {
        Op::Load | Op::Store => in_data && n > 0,
        Op::LoadA => n <= 1 && (in_data || in_code || in_primitives),
        Op::LoadI | Op::StoreI => r == 0 && d == 0 && n > 0,
        Op::LoadL => r == 0 && n <= 1,
        Op::Push => r == 0 && n == 0,
        Op::Call => n <= Register::CP as Word && (in_code || in_primitives),
        Op::Return | Op::Pop => r == 0 && d >= 0,
        Op::Jump => n == 0 && in_code,
        Op::JumpIf => in_code,
        Op::CallI | Op::JumpI | Op::Halt => r == 0 && n == 0 && d == 0,
    }
}
