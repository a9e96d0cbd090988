//! Code to text that assembles to the same code.

use std::collections::BTreeMap;
use std::fmt;

use tam_machine::hash::HashSet;
use tam_machine::{CodeAddress, Instruction, Op, Primitive, Register};

use crate::{Source, Translation};

/// One instruction. `label` names code addresses.
pub fn spell<'a>(
    instruction: Instruction,
    label: impl FnOnce(CodeAddress) -> Option<&'a str>,
) -> String {
    let Instruction { op, r, n, d } = instruction;
    spell_regular(instruction, label).unwrap_or_else(|| format!("RAW {op} {r} {n} {d}"))
}

fn spell_regular<'a>(
    instruction: Instruction,
    label: impl FnOnce(CodeAddress) -> Option<&'a str>,
) -> Option<String> {
    let Instruction { r, n, d, .. } = instruction;
    let (op, register) = (instruction.opcode()?, instruction.register()?);
    let primitive = Primitive::from_number(d)
        .filter(|_| register == Register::PB && matches!(op, Op::Call | Op::LoadA));
    let size = match (op, Register::from_number(n)) {
        (Op::Call, Some(Register::SB)) if primitive.is_some() => String::new(),
        (Op::Call, Some(link)) => format!("({})", link.name()),
        _ if n != 0 || op.has_size() || op == Op::JumpIf => format!("({n})"),
        _ => String::new(),
    };
    let operand = match op {
        _ if r != 0 && !op.has_address() => return None,
        Op::LoadI | Op::StoreI | Op::CallI | Op::JumpI | Op::Halt => (d == 0).then(String::new)?,
        Op::LoadL | Op::Push | Op::Pop | Op::Return => format!(" {d}"),
        _ => match (primitive, names_code(instruction).and_then(label)) {
            (Some(primitive), _) => format!(" {}", primitive.name()),
            (_, Some(label)) => format!(" {label}[CB]"),
            _ => format!(" {d}[{}]", register.name()),
        },
    };
    Some(format!("{}{size}{operand}", op.name()))
}

fn names_code(instruction: Instruction) -> Option<CodeAddress> {
    let takes_label = matches!(
        instruction.opcode()?,
        Op::Call | Op::Jump | Op::JumpIf | Op::LoadA
    );
    (takes_label && instruction.register()? == Register::CB).then_some(CodeAddress(instruction.d))
}

/// A whole program, with a label at each place that the code refers to.
pub struct Listing<'a> {
    translation: &'a Translation,
    /// Shown in comments.
    source: Option<&'a Source>,
    labels: BTreeMap<CodeAddress, String>,
}

impl<'a> Listing<'a> {
    pub fn new(translation: &'a Translation, source: Option<&'a Source>) -> Self {
        let Translation {
            code,
            debug,
            dialect,
            ..
        } = translation;
        let targets = code
            .iter()
            .filter_map(|&each| names_code(each))
            .filter(|at| at.index() < code.len() + usize::from(dialect.has_subr()));
        let named = debug
            .routines
            .iter()
            .map(|routine| routine.code.start)
            .chain(debug.labels.keys().copied());
        let mut labels: BTreeMap<_, _> =
            targets.chain(named).map(|at| (at, String::new())).collect();
        let mut taken = HashSet::default();
        for (&at, label) in &mut labels {
            *label = debug
                .name_at(at)
                .map_or_else(|| format!("at{at}"), str::to_owned);
            while !taken.insert(if dialect.has_subr() {
                label.to_ascii_lowercase()
            } else {
                label.clone()
            }) {
                *label = format!("{label}_{at}");
            }
        }
        Listing {
            translation,
            source,
            labels,
        }
    }
}

impl fmt::Display for Listing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut shown_line, colon) = (
            0,
            if self.translation.dialect.has_subr() {
                ""
            } else {
                ":"
            },
        );
        for (index, &instruction) in self.translation.code.iter().enumerate() {
            let here = CodeAddress::from_index(index);
            if let Some(label) = self.labels.get(&here) {
                writeln!(f, "{label}{colon}")?;
            }
            let text = self.translation.spell(here, instruction, |at| {
                self.labels.get(&at).map(String::as_str)
            });
            write!(f, "    {text:28} ; {here}")?;
            if let Some((source, span)) = self.source.zip(self.translation.debug.span(here))
                && std::mem::replace(&mut shown_line, source.line(span)) != shown_line
            {
                write!(f, "  line {shown_line}: {}", source.line_text(span))?;
            }
            writeln!(f)?;
        }
        let end = self
            .labels
            .get(&CodeAddress::from_index(self.translation.code.len()));
        end.map_or(Ok(()), |label| writeln!(f, "{label}{colon}"))
    }
}
