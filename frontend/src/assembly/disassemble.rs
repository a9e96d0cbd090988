//! Writes code as text that assembles to the same code again.

use std::collections::BTreeMap;
use std::fmt;

use tam_machine::hash::HashSet;
use tam_machine::{CodeAddress, Dialect, Instruction, Op, Primitive, Register};

use crate::{Source, Translation};

/// Writes one instruction. `label` gives the name of a code address, if it has one.
pub fn spell<'a>(
    instruction: Instruction,
    label: impl FnOnce(CodeAddress) -> Option<&'a str>,
) -> String {
    let Instruction { op, r, n, d } = instruction;
    spell_regular(instruction, label).unwrap_or_else(|| format!("RAW {op} {r} {n} {d}"))
}

/// Writes an instruction with its mnemonic. Returns `None` if that would lose a field: the op or
/// the register is invalid, or a field that the syntax has no place for is not 0.
fn spell_regular<'a>(
    instruction: Instruction,
    label: impl FnOnce(CodeAddress) -> Option<&'a str>,
) -> Option<String> {
    let Instruction { r, n, d, .. } = instruction;
    let op = instruction.opcode()?;
    let register = instruction.register()?;
    if r != 0 && !op.has_address() {
        return None;
    }
    let primitive = match (op, register) {
        (Op::Call | Op::LoadA, Register::PB) => Primitive::from_number(d),
        _ => None,
    };
    let n_field = match (op, Register::from_number(n)) {
        (Op::Call, Some(Register::SB)) if primitive.is_some() => String::new(),
        (Op::Call, Some(link)) => format!("({})", link.name()),
        _ if n != 0 || op.has_size() || op == Op::JumpIf => format!("({n})"),
        _ => String::new(),
    };
    let operand = match op {
        Op::LoadI | Op::StoreI | Op::CallI | Op::JumpI | Op::Halt => {
            if d != 0 {
                return None;
            }
            String::new()
        }
        Op::LoadL | Op::Push | Op::Pop | Op::Return => format!(" {d}"),
        Op::Load | Op::LoadA | Op::Store | Op::Call | Op::Jump | Op::JumpIf => {
            if let Some(primitive) = primitive {
                format!(" {}", primitive.name())
            } else if let Some(label) = code_operand(instruction).and_then(label) {
                format!(" {label}[CB]")
            } else {
                format!(" {d}[{}]", register.name())
            }
        }
    };
    Some(format!("{}{n_field}{operand}", op.name()))
}

/// The operand of an instruction, if it is a code address that can be written as a label.
fn code_operand(instruction: Instruction) -> Option<CodeAddress> {
    let takes_label = matches!(
        instruction.opcode()?,
        Op::Call | Op::Jump | Op::JumpIf | Op::LoadA
    );
    (takes_label && instruction.register()? == Register::CB).then_some(CodeAddress(instruction.d))
}

/// A whole program, with a label at each place that the code refers to.
pub struct Listing<'a> {
    translation: &'a Translation,
    /// The source, whose lines are shown in comments.
    source: Option<&'a Source>,
    labels: BTreeMap<CodeAddress, String>,
    is_shown: &'a dyn Fn(CodeAddress) -> bool,
}

impl<'a> Listing<'a> {
    pub fn new(translation: &'a Translation, source: Option<&'a Source>) -> Self {
        let labels = choose_labels(translation);
        Listing {
            translation,
            source,
            labels,
            is_shown: &|_| true,
        }
    }

    /// Leaves out some of the instructions. The listing then no longer assembles.
    pub fn only(self, is_shown: &'a dyn Fn(CodeAddress) -> bool) -> Self {
        Listing { is_shown, ..self }
    }

    fn label(&self, at: CodeAddress) -> Option<&str> {
        self.labels.get(&at).map(String::as_str)
    }

    /// Writes the line that defines the label of an address, if the address has one.
    fn write_label(&self, f: &mut fmt::Formatter<'_>, at: CodeAddress) -> fmt::Result {
        let Some(label) = self.label(at) else {
            return Ok(());
        };
        match self.translation.dialect {
            Dialect::Book => writeln!(f, "{label}:"),
            Dialect::Toulouse(_) => writeln!(f, "{label}"),
        }
    }
}

/// Gives a different label to each address that the code refers to, or that has a name already.
fn choose_labels(translation: &Translation) -> BTreeMap<CodeAddress, String> {
    let Translation { code, debug, .. } = translation;
    let is_toulouse = translation.dialect != Dialect::Book;

    // The address after the last instruction gets a label too, but only in Toulouse assembly.
    let addresses = code.len() + usize::from(is_toulouse);
    let targets = code
        .iter()
        .filter_map(|&instruction| code_operand(instruction))
        .filter(|at| at.index() < addresses);
    let entries = debug.routines.iter().map(|routine| routine.code.start);
    let mut labels: BTreeMap<_, _> = targets
        .chain(entries)
        .chain(debug.labels.keys().copied())
        .map(|at| (at, String::new()))
        .collect();

    // Toulouse labels are the same in any case.
    let key = |label: &str| {
        if is_toulouse {
            label.to_ascii_lowercase()
        } else {
            label.to_owned()
        }
    };
    let mut taken = HashSet::default();
    for (&at, label) in &mut labels {
        *label = match debug.name_at(at) {
            Some(name) => name.to_owned(),
            None => format!("at{at}"),
        };
        while !taken.insert(key(label)) {
            *label = format!("{label}_{at}");
        }
    }
    labels
}

impl fmt::Display for Listing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Translation { code, debug, .. } = self.translation;
        let mut previous_line = None;
        for (index, &instruction) in code.iter().enumerate() {
            let here = CodeAddress::from_index(index);
            if !(self.is_shown)(here) {
                continue;
            }
            self.write_label(f, here)?;
            let text = self
                .translation
                .spell(here, instruction, |at| self.label(at));
            write!(f, "    {text:28} ; {here}")?;
            if let (Some(source), Some(span)) = (self.source, debug.span(here)) {
                let line = source.line(span);
                if previous_line != Some(line) {
                    write!(f, "  line {line}: {}", source.line_text(span))?;
                }
                previous_line = Some(line);
            }
            writeln!(f)?;
        }
        self.write_label(f, CodeAddress::from_index(code.len()))
    }
}
