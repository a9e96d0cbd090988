//! Puts actions, hunks and repairs into words.
//!
//! The object usually has no names and no source. So what it did is told in the reference's names,
//! through the partners that the alignment has found: its `routine@40` is called `sum`, and the
//! word that it should have read is called `total`.

use tam_frontend::Kind;
use tam_machine::{CodeAddress, Instruction, Op, Register, Status, Word};

use super::both::{Both, Side};
use super::hunks::{Aspect, Reordered, VariableKind};
use super::record::{ActionKind, CallId, Node, NodeKind, PrintFormat};
use super::study::Study;
use super::transplant::Transplant;
use crate::Image;
use crate::show::{counted, grouped};

/// The most bytes of source, and the most instructions, that a message quotes.
const MAX_PHRASE_BYTES: usize = 40;
const MAX_QUOTED_INSTRUCTIONS: usize = 6;

/// Quotes instructions as, for example, `` `LOADL 2; CALL mult` ``.
fn quote(program: &Image, addresses: &[CodeAddress]) -> String {
    let spelt: Vec<_> = addresses
        .iter()
        .take(MAX_QUOTED_INSTRUCTIONS)
        .filter_map(|&at| program.spell(at))
        .collect();
    let more = if addresses.len() > MAX_QUOTED_INSTRUCTIONS {
        "; ..."
    } else {
        ""
    };
    format!("`{}{more}`", spelt.join("; "))
}

fn headline(aspect: Aspect) -> &'static str {
    match aspect {
        Aspect::Missing(_) => "code is missing before this",
        Aspect::Extra(_) => "this code is extra",
        Aspect::Size => "a load or store moves the wrong number of words",
        Aspect::Frame => "a variable is looked for in the wrong frame",
        Aspect::Offset(Some(VariableKind::Parameter)) => "a parameter has the wrong offset",
        Aspect::Offset(_) => "a variable has the wrong offset",
        Aspect::Layout(VariableKind::Global) => "global variables have the wrong offsets",
        Aspect::Layout(VariableKind::Local) => "local variables have the wrong offsets",
        Aspect::Layout(VariableKind::Parameter) => "parameters have the wrong offsets",
        Aspect::Link => "a call passes the wrong static link",
        Aspect::Result => "the wrong number of words is kept as the result",
        Aspect::Removed => "the wrong number of words is removed from the stack",
        Aspect::Reserved => "a declaration reserves the wrong number of words",
        Aspect::Literal => "a literal has the wrong value",
        Aspect::Truth => "a test jumps on the wrong truth value",
        Aspect::Target => "a jump, call or closure names the wrong address",
        Aspect::Order(Reordered::Arguments) => "a call passes its arguments in the wrong order",
        Aspect::Order(Reordered::Operations) => "operations come in the wrong order",
        Aspect::Order(Reordered::Operands) => "an operator gets its operands in the wrong order",
    }
}

fn describe_print(format: PrintFormat, value: Word) -> String {
    match format {
        PrintFormat::Number => format!("prints {value}"),
        PrintFormat::Truth => format!("prints {}", value != 0),
        PrintFormat::Text => format!("prints string {value}"),
        PrintFormat::Character => {
            format!("prints {:?}", char::from_u32(value as u32).unwrap_or('?'))
        }
    }
}

fn describe_ending(status: Status) -> String {
    match status {
        Status::Halted => "halts".into(),
        Status::StepLimit | Status::Timeout => "is still running when a limit stops it".into(),
        status => format!("stops with {status}"),
    }
}

/// What a run does next, in words.
struct Deed {
    /// Such as "stores 1 in `total`", or "halts".
    what: String,
    /// Such as " (line 8)". The end of a run has no place, and this is then empty.
    place: String,
}

impl Study<'_> {
    /// Quotes the source text that made a node of the reference, or else its instruction.
    pub(super) fn phrase(&self, node: Node) -> String {
        let reference = self.programs.reference;
        // The text of these steps is a keyword or a whole command.
        let has_useful_text =
            !matches!(node.kind, NodeKind::Link | NodeKind::Test | NodeKind::Move);
        let construct = reference.debug().rule_at(node.at);
        match (reference.phrase(node.at), construct) {
            (Some(text), _) if has_useful_text && text.len() <= MAX_PHRASE_BYTES => {
                format!("`{text}`")
            }
            (_, Some(construct)) if has_useful_text => {
                format!("an intermediate value of `{construct}`")
            }
            _ => {
                let instruction = reference.spell(node.at).unwrap_or_default();
                format!("the reference's `{instruction}`")
            }
        }
    }

    /// The name of a routine. One of the object's goes by the name of its partner.
    fn routine_name(&self, side: Side, entry: CodeAddress) -> String {
        let reference_entry = match side {
            Side::Reference => Some(entry),
            Side::Object => self.alignment.entries.get(&entry).copied(),
        };
        let name = reference_entry.and_then(|at| self.programs.reference.debug().name_at(at));
        match (name, side) {
            (Some(name), _) => format!("`{name}`"),
            (None, Side::Reference) => format!("the reference's routine@{entry}"),
            (None, Side::Object) => self.programs.object.routine_name(entry),
        }
    }

    pub(super) fn frame_name(&self, side: Side, call: Option<CallId>) -> String {
        match call {
            None => "no frame at all".into(),
            Some(CallId::MAIN) => "the globals".into(),
            Some(call) => {
                let entry = self.records[side].call(call).entry;
                format!("the frame of {}", self.routine_name(side, entry))
            }
        }
    }

    /// Describes a run's action at `index`, or how the run ended if it has no such action.
    fn describe_action(&self, side: Side, index: usize) -> Deed {
        let program = self.programs[side];
        let record = &self.records[side];
        let Some(action) = record.actions.get(index) else {
            return Deed {
                what: describe_ending(self.results[side].status),
                place: String::new(),
            };
        };
        let what = match action.kind {
            ActionKind::Print(format, value) => describe_print(format, value),
            ActionKind::Assign(value) => match record.node(action.node) {
                Some(node) if side == Side::Reference && program.kind == Kind::Triangle => {
                    format!("stores {value} in {}", self.phrase(node))
                }
                _ => format!("stores {value}"),
            },
            ActionKind::Call(entry) => format!("calls {}", self.routine_name(side, entry)),
            ActionKind::Return => "returns".into(),
        };
        // The object is never placed by a line, so that every line in a report is the reference's.
        let place = match side {
            Side::Reference => format!(" ({})", program.whereabouts(action.at)),
            Side::Object => format!(" (the instruction at address {})", action.at),
        };
        Deed { what, place }
    }

    /// Says how the actions at these indexes differ.
    pub(super) fn describe_gap(&self, gap: Both<usize>) -> String {
        let expected = self.describe_action(Side::Reference, gap.reference);
        let found = self.describe_action(Side::Object, gap.object);
        let actions = Both::from_fn(|side| self.records[side].actions.get(gap[side]));
        let store_one_value = actions
            .transpose()
            .is_some_and(|Both { reference, object }| {
                object.is_assign() && object.kind == reference.kind
            });
        if store_one_value {
            format!(
                "the reference {}{}, but the object stores that value{} in what seems to be a different assignment",
                expected.what, expected.place, found.place
            )
        } else if expected.what != found.what {
            format!(
                "the reference {}{}, but the object {}{}",
                expected.what, expected.place, found.what, found.place
            )
        } else if found.place.is_empty() {
            format!(
                "each {} after the same stores and calls, but what they have printed differs",
                expected.what
            )
        } else {
            format!(
                "each {}, but the object does it{} in another part of the program",
                expected.what, found.place
            )
        }
    }

    /// The sentence that says where the runs part.
    pub(super) fn describe_parting(&self) -> String {
        let parting = self.alignment.parting;
        let step = grouped(self.records.object.step_of_action(parting.object));
        if self.is_out_of_reach() {
            return format!(
                "The runs agree for the first {step} steps, which are all that could be recorded; \
                 try an input that makes them shorter."
            );
        }
        let difference = self.describe_gap(parting);
        format!("The runs first differ at step {step} of the object: {difference}.")
    }

    /// Says how a transplant's culprit differs, and what had to be transplanted.
    pub(super) fn describe_transplant(&self, transplant: &Transplant) -> String {
        let sides = self.describe_sides(&transplant.instructions);
        if !transplant.is_one_group {
            return format!(
                "the code differs here{sides}; \
                 copying the reference's code here and to other places makes the result right"
            );
        }
        let mut headlines: Vec<_> = transplant.aspects.iter().copied().map(headline).collect();
        headlines.dedup();
        let what = match headlines[..] {
            [only] => only,
            _ => self.describe_replacement(&transplant.instructions),
        };
        let extent = if transplant.places.len() == 1 {
            "here"
        } else {
            "to each such place"
        };
        format!("{what}{sides}; copying the reference's code {extent} makes the result right")
    }

    /// The headline for a hunk that differs in several ways.
    fn describe_replacement(&self, instructions: &Both<Vec<CodeAddress>>) -> &'static str {
        let last_op = |side| self.op(side, *instructions[side].last()?);
        match (last_op(Side::Reference), last_op(Side::Object)) {
            (Some(Op::Store | Op::StoreI), Some(Op::Load | Op::LoadI)) => {
                "this loads where it should store"
            }
            (Some(Op::Load | Op::LoadI), Some(Op::Store | Op::StoreI)) => {
                "this stores where it should load"
            }
            _ => "this code is wrong",
        }
    }

    /// Quotes the two sides of a hunk, after a colon. This is empty if they read the same.
    fn describe_sides(&self, instructions: &Both<Vec<CodeAddress>>) -> String {
        let expected = quote(self.programs.reference, &instructions.reference);
        let found = quote(self.programs.object, &instructions.object);
        if instructions.reference.is_empty() {
            format!(": the reference has nothing here for {found}")
        } else if instructions.object.is_empty() {
            format!(": the reference has {expected}")
        } else if expected == found {
            String::new()
        } else {
            format!(": the reference has {expected}, and the object {found}")
        }
    }

    /// Says what is wrong with the instruction at `at`, as far as its repair tells. A repair of a
    /// call of a primitive tells nothing. `counterpart` may give the name of a variable.
    pub(super) fn describe_repair(
        &self,
        at: CodeAddress,
        repaired: Instruction,
        counterpart: Option<Node>,
    ) -> Option<String> {
        let codes = self.codes();
        if codes.object.builtin(at).is_some() {
            return None;
        }
        let given = codes.object.at(at)?;
        let op = given.opcode()?;
        let is_access = |node: &Node| {
            matches!(
                node.kind,
                NodeKind::Fetched | NodeKind::Stored | NodeKind::Address
            )
        };
        let name = match counterpart.filter(is_access) {
            Some(access) => self.phrase(access),
            None => "a variable".into(),
        };
        let n_differs = given.n != repaired.n;
        let names_code = matches!(given.register(), Some(Register::CB | Register::PB));
        let Instruction {
            n: right_n,
            d: right_d,
            ..
        } = repaired;
        let n_words = counted(given.n, "word");
        let d_words = counted(given.d, "word");
        Some(match op {
            _ if given.op != repaired.op => {
                format!("this confuses the value of {name} with its address")
            }
            // The size that works may not be the one that was meant.
            Op::Return | Op::Pop | Op::Push if !codes.reference.contains(&repaired) => {
                "this leaves the wrong number of words on the stack".into()
            }
            Op::Return if n_differs => {
                format!("this returns {n_words}, but the result has {right_n}")
            }
            Op::Return => {
                format!("this removes {d_words} of arguments, but the calls pass {right_d}")
            }
            Op::Pop if n_differs => {
                format!("this keeps {n_words} as the result, which has {right_n}")
            }
            Op::Pop => format!("this removes {d_words}, but the declarations take {right_d}"),
            Op::Push => {
                let needed = counted(right_d, "word");
                format!("this reserves {d_words}, but the variables need {needed}")
            }
            Op::JumpIf if n_differs => "this jumps on the wrong truth value".into(),
            Op::Jump | Op::JumpIf => {
                format!(
                    "this jumps to address {}, but should go to {right_d}",
                    given.d
                )
            }
            Op::Call if n_differs => {
                let callee = self.routine_name(Side::Object, CodeAddress(given.d));
                format!("this gives {callee} the wrong static link")
            }
            Op::Call => "this calls the wrong address".into(),
            Op::LoadA if names_code => "this closure names the wrong routine".into(),
            Op::LoadL => format!("this gives {}, but should give {right_d}", given.d),
            _ if n_differs => format!("this moves {n_words}, but should move {right_n}"),
            _ if given.r != repaired.r => format!("this looks for {name} in the wrong frame"),
            _ => format!("this has the wrong offset for {name}"),
        })
    }
}
