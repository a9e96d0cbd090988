//! A unit's machine code, cut into *passages* that each stand under what they were made for.
//!
//! Most TAM instructions need no machine code of their own: `LOAD n; LOADL 2; CALL lt; JUMPIF` is
//! one comparison and one branch. So a passage covers the instruction that its code was written at,
//! and those just before it that have no code in the unit.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use tam_engine::internal::ProgramInternals;
use tam_frontend::Kind;
use tam_inspect::Image;
use tam_inspect::show::counted;
use tam_jit::native::{Cause, NativeCode, Origin};
use tam_jit::{Compiled, UnitKind};
use tam_machine::{CodeAddress, Op, Register};

use super::blocks::{self, Block, Placed, Role};
use super::decode::{Flow, PINNED_REGISTER, register_name};
use crate::Program;

/// A passage covers at most this many instructions besides its own.
const MAX_COVERED: i32 = 24;

/// The machine code of one unit.
pub struct Listing {
    /// Sentences on what the unit is, and on where it keeps the machine's registers.
    pub heading: Vec<String>,
    pub passages: Vec<Passage>,
    /// The passages that leave native code, which seldom run.
    pub exits: Vec<Passage>,
}

/// Instructions in a row that have one purpose.
pub struct Passage {
    pub purpose: Purpose,
    pub lines: Vec<Line>,
}

#[derive(Clone, PartialEq)]
pub enum Purpose {
    Entry,
    Instructions(RangeInclusive<CodeAddress>),
    Return,
    Vectors(&'static str),
    Exit(Option<Cause>),
}

/// One machine instruction.
pub struct Line {
    pub offset: usize,
    /// The name by which jumps lead here.
    pub label: Option<String>,
    pub text: String,
    pub note: Option<String>,
}

impl Purpose {
    /// What the code does, in a few words or in TAM assembly.
    pub fn describe(&self, image: &Image) -> String {
        match self {
            Purpose::Entry => "the entry".into(),
            Purpose::Return => "the return".into(),
            Purpose::Vectors(task) => format!("vectors: {task}"),
            Purpose::Exit(None) => "code that several exits share".into(),
            Purpose::Exit(Some(Cause { at, reason })) => match at {
                Some(at) => format!("an exit at address {at}: {reason}"),
                None => format!("an exit: {reason}"),
            },
            Purpose::Instructions(range) => {
                let addresses = (range.start().0..=range.end().0).map(CodeAddress);
                let spelled: Vec<_> = addresses.filter_map(|at| image.spell(at)).collect();
                format!("{}: {}", range.start(), spelled.join("; "))
            }
        }
    }
}

impl Listing {
    /// The listing of a unit that was compiled for one.
    pub fn new(program: &Program, unit: &Compiled) -> Option<Listing> {
        let code = unit.native.as_ref()?;
        let blocks = blocks::of(code);
        let ordinary = || blocks.iter().filter(|block| block.role == Role::Ordinary);
        let sites = ordinary()
            .flat_map(|block| &block.instructions)
            .filter_map(|placed| match placed.origin {
                Some(Origin::Instruction(at) | Origin::Guard(at, _)) => Some(at),
                _ => None,
            });
        let writer = Writer {
            program,
            code,
            blocks: &blocks,
            labels: choose_labels(&blocks),
            sites: sites.collect(),
        };

        let mut listing = Listing {
            heading: vec![describe_kind(unit), writer.describe_registers(unit.kind)],
            passages: Vec::new(),
            exits: Vec::new(),
        };
        for (index, block) in blocks.iter().enumerate() {
            match block.role {
                Role::Ordinary => writer.add_block(index, &mut listing.passages),
                Role::Exit(cause) => writer.add_exit(index, cause, &mut listing.exits),
            }
        }
        Some(listing)
    }

    /// The number of machine instructions in some passages.
    pub fn length_of(passages: &[Passage]) -> usize {
        passages.iter().map(|passage| passage.lines.len()).sum()
    }
}

fn describe_kind(unit: &Compiled) -> String {
    let kind = match unit.kind {
        UnitKind::Routine => "A routine of the `jit` engine",
        UnitKind::Entry | UnitKind::FloatingEntry => {
            "Code of the `jit` engine that is not entered by a call"
        }
        UnitKind::Lifted => "A function of the `lifted` engine",
    };
    let bytes = counted(unit.bytes, "byte");
    if unit.kind == UnitKind::Lifted {
        return format!("{kind}. It has {bytes}.");
    }
    let instructions = counted(unit.instructions, "TAM instruction");
    format!("{kind}. It has {bytes} for {instructions}, inlined copies included.")
}

/// The note on a jump to an exit. A guard knows its reason, even if it shares its exit with others.
fn describe_exit(jump: Option<Origin>, exit: Option<Cause>) -> String {
    match (jump, exit) {
        (Some(Origin::Guard(_, reason)), _) | (_, Some(Cause { reason, .. })) => {
            format!("exit: {reason}")
        }
        (_, None) => "exit".into(),
    }
}

/// Gives a name to each block that a jump leads to.
fn choose_labels(blocks: &[Block]) -> Vec<Option<String>> {
    let mut ordinary = 0;
    let mut exits = 0;
    let choose = |block: &Block| match block.role {
        _ if !block.is_target => None,
        Role::Ordinary => {
            ordinary += 1;
            Some(format!(".L{ordinary}"))
        }
        Role::Exit(_) => {
            exits += 1;
            Some(format!(".exit{exits}"))
        }
    };
    blocks.iter().map(choose).collect()
}

/// Adds a line to the last passage if that has this purpose, and else to a new one.
fn add_line(passages: &mut Vec<Passage>, purpose: Purpose, line: Line) {
    match passages.last_mut() {
        Some(last) if last.purpose == purpose => last.lines.push(line),
        _ => passages.push(Passage {
            purpose,
            lines: vec![line],
        }),
    }
}

struct Writer<'a> {
    program: &'a Program,
    code: &'a NativeCode,
    blocks: &'a [Block],
    /// The label of each block.
    labels: Vec<Option<String>>,
    /// The TAM instructions that have code of their own.
    sites: BTreeSet<CodeAddress>,
}

impl Writer<'_> {
    /// Cranelift puts what it adds or rewrites just before its use. So an instruction with no
    /// origin belongs with the next one in its block, or failing that with the code before it.
    fn add_block(&self, index: usize, passages: &mut Vec<Passage>) {
        let instructions = &self.blocks[index].instructions;
        let mut purposes = vec![None; instructions.len()];
        let mut next = None;
        for (purpose, placed) in purposes.iter_mut().zip(instructions).rev() {
            next = self.purpose_of(placed).or(next);
            purpose.clone_from(&next);
        }
        // What comes before the first origin of all is the prologue.
        if index == 0 {
            let prologue = instructions.iter().take_while(|each| each.origin.is_none());
            purposes[..prologue.count()].fill(Some(Purpose::Entry));
        }
        for (position, purpose) in purposes.into_iter().enumerate() {
            let previous = || Some(passages.last()?.purpose.clone());
            let purpose = purpose.or_else(previous).unwrap_or(Purpose::Entry);
            add_line(passages, purpose, self.line(index, position));
        }
    }

    fn add_exit(&self, index: usize, cause: Option<Cause>, exits: &mut Vec<Passage>) {
        for position in 0..self.blocks[index].instructions.len() {
            add_line(exits, Purpose::Exit(cause), self.line(index, position));
        }
    }

    fn purpose_of(&self, placed: &Placed) -> Option<Purpose> {
        match placed.origin? {
            Origin::Entry => Some(Purpose::Entry),
            Origin::Return => Some(Purpose::Return),
            Origin::Vectors(task) => Some(Purpose::Vectors(task)),
            Origin::Instruction(at) | Origin::Guard(at, _) => {
                Some(Purpose::Instructions(self.first_covered(at)..=at))
            }
            Origin::Exit(_) => None,
        }
    }

    /// The first of the instructions on one line that lead straight to `site`, and have no code.
    fn first_covered(&self, site: CodeAddress) -> CodeAddress {
        let image = self.program.image();
        let code = image.code();
        let is_covered = |at: CodeAddress| {
            let goes_straight_on = match code.at(at).and_then(|each| each.opcode()) {
                Some(Op::Call) => code.builtin(at).is_some(),
                Some(Op::CallI | Op::JumpIf) | None => false,
                Some(_) => code.falls_through(at),
            };
            // Each instruction of assembly has a line of its own.
            let is_on_line = image.kind != Kind::Triangle || image.line(at) == image.line(site);
            goes_straight_on && is_on_line && !self.sites.contains(&at)
        };
        let mut first = site;
        while site.0 - first.0 < MAX_COVERED && is_covered(first - 1) {
            first = first - 1;
        }
        first
    }

    fn line(&self, block: usize, position: usize) -> Line {
        let Placed {
            offset,
            ref instruction,
            origin,
        } = self.blocks[block].instructions[position];
        let mut note = instruction.note.clone();
        let target = match instruction.flow {
            Flow::Next | Flow::End => None,
            Flow::CallOfUnit => self.callee(offset..offset + instruction.length),
            Flow::Jump(target) | Flow::Branch(target) => {
                let target = blocks::index_at(self.blocks, target);
                if self.blocks[block].role == Role::Ordinary
                    && let Some(Role::Exit(cause)) = target.map(|at| self.blocks[at].role)
                {
                    note = Some(describe_exit(origin, cause));
                }
                target.and_then(|target| self.labels[target].clone())
            }
        };
        if let Some(exit) = self.exit_after(block, position) {
            let onwards = format!("the next instruction is in {exit}");
            note = Some(note.map_or(onwards.clone(), |note| format!("{note}; {onwards}")));
        }
        Line {
            offset,
            label: self.labels[block].clone().filter(|_| position == 0),
            text: match target {
                Some(target) => format!("{} {target}", instruction.text),
                None => instruction.text.clone(),
            },
            note,
        }
    }

    /// The exit that an ordinary instruction runs on into, which a reader may not see below it.
    fn exit_after(&self, block: usize, position: usize) -> Option<String> {
        let Block {
            instructions, role, ..
        } = &self.blocks[block];
        let goes_on = !matches!(
            instructions[position].instruction.flow,
            Flow::Jump(_) | Flow::End
        );
        if *role != Role::Ordinary || position + 1 < instructions.len() || !goes_on {
            return None;
        }
        match self.blocks.get(block + 1)?.role {
            Role::Ordinary => None,
            Role::Exit(None) => Some("an exit".into()),
            Role::Exit(Some(cause)) => Some(format!("an exit: {}", cause.reason)),
        }
    }

    /// The name of the routine that the instruction in these bytes calls.
    fn callee(&self, bytes: std::ops::Range<usize>) -> Option<String> {
        let (_, entry) = self.code.calls.iter().find(|(at, _)| bytes.contains(at))?;
        Some(self.program.image().routine_name(*entry))
    }

    fn describe_registers(&self, kind: UnitKind) -> String {
        let mut sentences = Vec::new();
        if kind != UnitKind::Lifted {
            let pinned = register_name(PINNED_REGISTER);
            sentences.push(format!("SB is in {pinned} throughout."));
        }
        let kept = &self.code.kept;
        sentences.extend(kept.iter().map(|&register| self.describe_homes(register)));
        let has_lb = kept.contains(&Register::LB);
        let has_display = kept.contains(&Register::L1);
        sentences.push(
            match kind {
                UnitKind::Lifted if has_lb => "No links are written, and there is no display.",
                UnitKind::Lifted => "LB is 0, so it needs no register.",
                UnitKind::FloatingEntry => {
                    "The stack is addressed from the value of ST on entry, and not from LB."
                }
                UnitKind::Entry if !has_lb => "LB is 0, so it needs no register.",
                UnitKind::Entry | UnitKind::Routine if !has_display => "L1 to L6 are not loaded.",
                UnitKind::Entry | UnitKind::Routine => "The display is loaded once, at the entry.",
            }
            .into(),
        );
        sentences.join(" ")
    }

    /// Says where the register allocator keeps one of the machine's registers, outside the exits.
    fn describe_homes(&self, of: Register) -> String {
        let ordinary = self
            .blocks
            .iter()
            .filter(|block| block.role == Role::Ordinary);
        let offsets: BTreeSet<usize> = ordinary
            .flat_map(|block| block.instructions.iter().map(|placed| placed.offset))
            .collect();
        let mut places = Vec::new();
        for home in self.code.homes.iter().filter(|home| home.of == of) {
            let place = home
                .register
                .map_or("the native frame".into(), register_name);
            let is_ordinary = offsets.range(home.code.clone()).next().is_some();
            if is_ordinary && !places.contains(&place) {
                places.push(place);
            }
        }
        let name = of.name();
        match &places[..] {
            [] => format!("{name} has no register of its own."),
            [only] => format!("{name} is in {only}."),
            [first, later @ ..] => {
                format!(
                    "{name} is first in {first}, and later in {}.",
                    later.join(" or ")
                )
            }
        }
    }
}
