//! What the two runs did, in the reference's names.

use tam_frontend::Kind;
use tam_machine::{CodeAddress, Instruction, Op, Register, Status};

use super::align::Both;
use super::hunks::{Aspect, Values, Variable};
use super::record::{Act, CallId, Made, Manner, Node, NodeId, Record};
use super::study::Study;
use super::transplant::Transplant;
use crate::Image;
use crate::show::counted;

const LONGEST_PHRASE: usize = 40;
const MOST_QUOTED: usize = 6;

fn quoted(program: &Image, addresses: impl ExactSizeIterator<Item = CodeAddress>) -> String {
    let more = if addresses.len() > MOST_QUOTED {
        "; ..."
    } else {
        ""
    };
    let spelt: Vec<_> = addresses
        .take(MOST_QUOTED)
        .filter_map(|at| program.spell(at))
        .collect();
    format!("`{}{more}`", spelt.join("; "))
}

fn headline(aspect: Aspect) -> &'static str {
    match aspect {
        Aspect::Missing(_) => "code is missing before this",
        Aspect::Extra(_) => "this code is extra",
        Aspect::Size => "a load or store moves the wrong number of words",
        Aspect::Frame => "a variable is looked for in the wrong frame",
        Aspect::Offset(Some(Variable::Parameter)) => "a parameter has the wrong offset",
        Aspect::Offset(_) => "a variable has the wrong offset",
        Aspect::Layout(Variable::Global) => "global variables have the wrong offsets",
        Aspect::Layout(Variable::Local) => "local variables have the wrong offsets",
        Aspect::Layout(Variable::Parameter) => "parameters have the wrong offsets",
        Aspect::Link => "a call passes the wrong static link",
        Aspect::Result => "the wrong number of words is kept as the result",
        Aspect::Removed => "the wrong number of words is removed from the stack",
        Aspect::Reserved => "a declaration reserves the wrong number of words",
        Aspect::Literal => "a literal has the wrong value",
        Aspect::Truth => "a test jumps on the wrong truth value",
        Aspect::Target => "a jump, call or closure names the wrong address",
        Aspect::Order(Values::Arguments) => "a call passes its arguments in the wrong order",
        Aspect::Order(Values::Operations) => "operations come in the wrong order",
        Aspect::Order(Values::Operands) => "an operator gets its operands in the wrong order",
    }
}

impl Study<'_> {
    /// The source text that made a node of the reference.
    pub(super) fn phrase(&self, node: Node) -> String {
        let reference = self.programs.reference;
        let source = reference
            .source
            .as_ref()
            .filter(|_| reference.kind == Kind::Triangle);
        // The text of any other step is a keyword or a whole command.
        let source = source.filter(|_| !matches!(node.made, Made::Link | Made::Test | Made::Move));
        match source
            .zip(reference.debug().span(node.at))
            .map(|(source, span)| span.of(&source.text))
        {
            Some(text) if text.len() <= LONGEST_PHRASE && !text.contains('\n') => {
                format!("`{text}`")
            }
            _ => format!(
                "the reference's `{}`",
                reference.spell(node.at).unwrap_or_default()
            ),
        }
    }

    /// A routine of the object goes by the name of its partner.
    pub(super) fn routine_name(&self, entry: CodeAddress, is_object: bool) -> String {
        let partner = if is_object {
            self.alignment.entries.get(&entry).copied()
        } else {
            Some(entry)
        };
        match partner.and_then(|entry| self.programs.reference.debug().name_at(entry)) {
            Some(name) => format!("`{name}`"),
            None if is_object => self.programs.object.routine_name(entry),
            None => format!("the reference's routine@{entry}"),
        }
    }

    pub(super) fn frame_name(&self, call: Option<CallId>, is_object: bool) -> String {
        let record = if is_object {
            &self.records.object
        } else {
            &self.records.reference
        };
        match call {
            None => "no frame at all".into(),
            Some(CallId(0)) => "the globals".into(),
            Some(call) => {
                format!(
                    "the frame of {}",
                    self.routine_name(record.calls[call.0 as usize].entry, is_object)
                )
            }
        }
    }

    /// The instruction of the object that gave a call its static link.
    pub(super) fn making_of(&self, call: CallId) -> Option<Node> {
        let record = &self.records.object;
        let mut link = record
            .leading_to(record.action_of(call)?)
            .map(|(_, node)| node)
            .find(|node| node.made == Made::Link)?;
        // A closure's link was made elsewhere, and copied here.
        while let Some(source) = link
            .from
            .and_then(|id| record.node(id))
            .filter(|source| source.made != Made::Link)
        {
            link = source;
        }
        Some(link)
    }

    /// What was done, and where.
    fn tell_action(&self, index: usize, is_object: bool) -> (String, String) {
        let (record, program) = if is_object {
            (&self.records.object, self.programs.object)
        } else {
            (&self.records.reference, self.programs.reference)
        };
        let Some(action) = record.actions.get(index) else {
            let end = match if is_object {
                self.found.status
            } else {
                self.expected.status
            } {
                Status::Halted => "halts".into(),
                Status::StepLimit | Status::Timeout => "goes on without end".into(),
                status => format!("stops with {status}"),
            };
            return (end, String::new());
        };
        let node = record.node(action.node);
        let what = match action.act {
            Act::Print(Manner::Number, value) => format!("prints {value}"),
            Act::Print(Manner::Truth, value) => format!("prints {}", value != 0),
            Act::Print(Manner::Text, handle) => format!("prints string {handle}"),
            Act::Print(Manner::Character, code) => {
                format!("prints {:?}", char::from_u32(code as u32).unwrap_or('?'))
            }
            Act::Assign(value) => match node {
                Some(node) if !is_object && program.kind == Kind::Triangle => {
                    format!("stores {value} in {}", self.phrase(node))
                }
                _ => format!("stores {value}"),
            },
            Act::Call(entry) => format!("calls {}", self.routine_name(entry, is_object)),
            Act::Return => "returns".into(),
        };
        // A line is always one of the reference.
        let place = if is_object {
            format!("address {}", action.at)
        } else {
            program.whereabouts(action.at)
        };
        (what, format!(" ({place})"))
    }

    pub(super) fn tell_parting(&self, gap: Both<usize>) -> String {
        let ((ours, our_place), (theirs, their_place)) = (
            self.tell_action(gap.reference, false),
            self.tell_action(gap.object, true),
        );
        let act =
            |record: &Record, index: usize| record.actions.get(index).map(|action| action.act);
        let is_same_store = matches!(act(&self.records.object, gap.object), found @ Some(Act::Assign(_)) if found == act(&self.records.reference, gap.reference));
        if is_same_store {
            format!(
                "the reference {ours}{our_place}, but the object's next store{their_place} is another assignment"
            )
        } else if ours != theirs {
            format!("the reference {ours}{our_place}, but the object {theirs}{their_place}")
        } else if their_place.is_empty() {
            format!(
                "each {ours} after the same stores and calls, but what they have printed differs"
            )
        } else {
            format!(
                "each {ours}, but the object does it{their_place} in another part of the program"
            )
        }
    }

    pub(super) fn tell_mend(
        &self,
        Transplant {
            aspects,
            instructions,
            places,
            is_of_one_kind,
            ..
        }: &Transplant,
    ) -> String {
        let ours = quoted(
            self.programs.reference,
            instructions.reference.iter().copied(),
        );
        let theirs = quoted(self.programs.object, instructions.object.iter().copied());
        let sides = match (
            instructions.reference.is_empty(),
            instructions.object.is_empty(),
        ) {
            (true, _) => format!(": the reference has nothing here for {theirs}"),
            (_, true) => format!(": the reference has {ours}"),
            _ if ours == theirs => String::new(),
            _ => format!(": the reference has {ours}, and the object {theirs}"),
        };
        let mut headlines = aspects.iter().copied().map(headline);
        let first = headlines
            .next()
            .filter(|&first| headlines.all(|other| other == first));
        if !is_of_one_kind {
            return format!(
                "the code differs here{sides}; with the reference's code here and in other places, the result is right"
            );
        }
        let extent = if places.len() == 1 {
            "here"
        } else {
            "in each such place"
        };
        let what = first.unwrap_or("this code is wrong");
        format!("{what}{sides}; with the reference's code {extent}, the result is right")
    }

    /// What the reference did where the object made a node: of the same kind and rank since the last pair.
    pub(super) fn counterpart(&self, id: NodeId) -> Option<Node> {
        let (node, index) = (
            self.records.object.node(id)?,
            self.records.object.action_from(id),
        );
        let op =
            |program: &Image, node: Node| program.code().at(node.at).and_then(Instruction::opcode);
        let wanted = op(self.programs.object, node).filter(|_| node.made == Made::Move);
        let is_like = |program, other: Node| {
            other.made == node.made && (wanted.is_none() || op(program, other) == wanted)
        };
        let rank = self
            .records
            .object
            .leading_to(index)
            .filter(|&(other_id, other)| other_id < id && is_like(self.programs.object, other))
            .count();
        let stretch = || {
            self.records
                .reference
                .leading_to(self.alignment.around(index, |both| both.object).0.reference)
                .map(|(_, node)| node)
        };
        stretch()
            .filter(|&other| is_like(self.programs.reference, other))
            .take(rank + 1)
            .last()
            .or(stretch().next())
    }

    /// What is wrong with an instruction, as far as its repair tells.
    pub(super) fn tell_repair(
        &self,
        at: CodeAddress,
        repaired: Instruction,
        counterpart: Option<Node>,
    ) -> Option<String> {
        let given = self.programs.object.code().at(at)?;
        let name = counterpart
            .filter(|node| matches!(node.made, Made::Fetched | Made::Stored | Made::Address));
        let name = name.map_or("a variable".into(), |node| self.phrase(node));
        let words = |count| counted(count, "word");
        Some(
            match given
                .opcode()
                .filter(|_| self.programs.object.code().builtin(at).is_none())?
            {
                _ if given.op != repaired.op => {
                    format!("this confuses the value of {name} with its address")
                }
                Op::Return | Op::Pop | Op::Push
                    if !self.programs.reference.code().contains(&repaired) =>
                {
                    "this leaves the wrong number of words on the stack".into()
                }
                Op::Return if given.n != repaired.n => {
                    format!(
                        "this returns {}, but the result has {}",
                        words(given.n),
                        repaired.n
                    )
                }
                Op::Return => {
                    format!(
                        "this removes {} of arguments, but the calls pass {}",
                        words(given.d),
                        repaired.d
                    )
                }
                Op::Pop if given.n != repaired.n => {
                    format!(
                        "this keeps {} as the result, which has {}",
                        words(given.n),
                        repaired.n
                    )
                }
                Op::Pop => format!(
                    "this removes {}, but the declarations take {}",
                    words(given.d),
                    repaired.d
                ),
                Op::Push => {
                    format!(
                        "this reserves {}, but the variables need {}",
                        words(given.d),
                        words(repaired.d)
                    )
                }
                Op::JumpIf if given.n != repaired.n => "this jumps on the wrong truth value".into(),
                Op::Jump | Op::JumpIf => {
                    format!(
                        "this jumps to address {}, but should go to {}",
                        given.d, repaired.d
                    )
                }
                Op::Call if given.n != repaired.n => {
                    format!(
                        "this gives {} the wrong static link",
                        self.routine_name(CodeAddress(given.d), true)
                    )
                }
                Op::Call => "this calls the wrong address".into(),
                Op::LoadA
                    if given
                        .register()
                        .is_some_and(|each| matches!(each, Register::CB | Register::PB)) =>
                {
                    "this closure names the wrong routine".into()
                }
                Op::LoadL => format!("this gives {}, but should give {}", given.d, repaired.d),
                _ if given.n != repaired.n => {
                    format!(
                        "this moves {}, but should move {}",
                        words(given.n),
                        repaired.n
                    )
                }
                _ if given.r != repaired.r => format!("this looks for {name} in the wrong frame"),
                _ => format!("this has the wrong offset for {name}"),
            },
        )
    }
}
