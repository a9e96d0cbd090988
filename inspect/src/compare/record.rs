//! Records a run: its actions, which any right translation shares, and where each of its values came from.

use std::num::NonZeroU32;

use tam_interp::{Event, Observer, Step};
use tam_machine::{
    Builtin, Code, CodeAddress, Config, DataAddress, Dialect, Instruction, Op, Primitive, Register,
    Store, StoreError, Subr, Word,
};

/// Only this many of the latest nodes are kept.
const KEPT_NODES: usize = 1 << 22;
/// Of a longer value, only the first words get nodes and actions of their own.
const WORDS_FOLLOWED: Word = 16;
/// An id shares a word of the shadow store with one flag.
const MOST_NODES: u32 = (1 << 30) - 64;
const MOST_ACTIONS: usize = 12_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(NonZeroU32);

/// An index into [`Record::calls`]. The main program is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CallId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Made {
    Literal,
    /// By `LOADA`.
    Address,
    /// A link word, by a call.
    Link,
    Computed,
    Fetched,
    Stored,
    Input,
    /// What follows are no values: a print, a `JUMPIF`, and any other move of CP or ST.
    Printed,
    Test,
    Move,
}

/// One thing that a step did.
#[derive(Clone, Copy)]
pub struct Node {
    pub made: Made,
    /// As for a [`Mark`].
    pub is_incidental: bool,
    pub at: CodeAddress,
    pub step: u32,
    pub call: CallId,
    pub value: Word,
    /// The word that was copied, or the first operand.
    pub from: Option<NodeId>,
    /// What gave the address or the last static link on the way, or the second operand.
    pub with: Option<NodeId>,
    /// The word that was fetched or stored.
    pub place: DataAddress,
}

/// What a word is printed as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Manner {
    Number,
    Truth,
    Character,
    Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Act {
    Print(Manner, Word),
    /// Of a value that is no address, since layouts differ.
    Assign(Word),
    Call(CodeAddress),
    Return,
}

#[derive(Clone, Copy)]
pub struct Action {
    pub act: Act,
    pub at: CodeAddress,
    pub node: NodeId,
    pub step: u32,
}

#[derive(Clone, Copy, Default)]
pub struct Call {
    pub entry: CodeAddress,
    pub frame: DataAddress,
    /// The call whose frame its static link names, if it names one.
    pub outer: Option<CallId>,
}

pub struct Record {
    nodes: Vec<Node>,
    count: u32,
    pub actions: Vec<Action>,
    pub calls: Vec<Call>,
    pub steps: u32,
}

impl Record {
    /// `None` if it is no longer kept.
    pub fn node(&self, id: NodeId) -> Option<Node> {
        let age = self.count.checked_sub(id.0.get())?;
        ((age as usize) < KEPT_NODES).then(|| self.nodes[(id.0.get() as usize - 1) % KEPT_NODES])
    }

    pub fn has_forgotten(&self) -> bool {
        self.count as usize > KEPT_NODES
    }

    /// The nodes after action `index - 1`, up to that of action `index` or to the end.
    pub fn leading_to(&self, index: usize) -> impl DoubleEndedIterator<Item = (NodeId, Node)> {
        let after = index
            .checked_sub(1)
            .and_then(|before| self.actions.get(before))
            .map_or(0, |action| action.node.0.get());
        self.between(
            after,
            self.actions
                .get(index)
                .map_or(self.count, |action| action.node.0.get()),
        )
    }

    /// The nodes up to that of an action, latest first.
    pub fn back_from(&self, index: usize) -> impl Iterator<Item = (NodeId, Node)> {
        self.between(
            0,
            self.actions
                .get(index)
                .map_or(self.count, |action| action.node.0.get()),
        )
        .rev()
    }

    fn between(&self, after: u32, last: u32) -> impl DoubleEndedIterator<Item = (NodeId, Node)> {
        let ids = (after.max(self.count.saturating_sub(KEPT_NODES as u32)) + 1..=last)
            .filter_map(NonZeroU32::new)
            .map(NodeId);
        ids.filter_map(|id| Some((id, self.node(id)?)))
    }

    /// The index of the action that began a call.
    pub fn action_of(&self, call: CallId) -> Option<usize> {
        let calls = self
            .actions
            .iter()
            .enumerate()
            .filter(|(_, action)| matches!(action.act, Act::Call(_)));
        calls
            .map(|(index, _)| index)
            .nth((call.0 as usize).checked_sub(1)?)
    }

    /// The index of the first action that is not before a node.
    pub fn action_from(&self, id: NodeId) -> usize {
        self.actions.partition_point(|action| action.node < id)
    }
}

/// What the shadow store says of a word.
#[derive(Clone, Copy, Default)]
struct Mark {
    node: Option<NodeId>,
    /// It is an address, or was never given a value, so another layout may have something else there.
    is_incidental: bool,
}

pub struct Recorder<'a> {
    code: &'a Code,
    shadow: Store,
    events: Vec<Event>,
    /// The calls in progress.
    open: Vec<CallId>,
    most_actions: usize,
    pub record: Record,
}

impl<'a> Recorder<'a> {
    pub fn new(code: &'a Code, config: Config, most_actions: usize) -> Result<Self, StoreError> {
        let record = Record {
            nodes: Vec::new(),
            count: 0,
            actions: Vec::new(),
            calls: vec![Call::default()],
            steps: 0,
        };
        let most_actions = most_actions.min(MOST_ACTIONS);
        Ok(Recorder {
            code,
            shadow: Store::new(config.memory)?,
            events: Vec::new(),
            open: Vec::new(),
            most_actions,
            record,
        })
    }

    /// Notes what the instruction that faulted had read.
    pub fn note_fault(&mut self, at: CodeAddress) {
        let [with, from] = self.operands().map(|mark| mark.node);
        let node = Node {
            from,
            with,
            ..self.blank(Made::Move, at)
        };
        self.add(node);
    }

    fn mark(&self, at: DataAddress) -> Mark {
        let word = self.shadow.get(at).unwrap_or(0) as u32;
        let node = NonZeroU32::new(word >> 1).map(NodeId);
        Mark {
            node,
            is_incidental: word & 1 == 1 || node.is_none(),
        }
    }

    fn set_mark(&mut self, at: DataAddress, node: NodeId, is_incidental: bool) {
        self.shadow.words_mut()[at.index()] =
            (node.0.get() << 1 | u32::from(is_incidental)) as Word;
    }

    fn blank(&self, made: Made, at: CodeAddress) -> Node {
        let call = self.open.last().copied().unwrap_or_default();
        Node {
            made,
            is_incidental: false,
            at,
            step: self.record.steps,
            call,
            value: 0,
            from: None,
            with: None,
            place: DataAddress(0),
        }
    }

    fn add(&mut self, node: Node) -> NodeId {
        let Record { nodes, count, .. } = &mut self.record;
        match nodes.get_mut(*count as usize % KEPT_NODES) {
            Some(oldest) => *oldest = node,
            None => nodes.push(node),
        }
        *count += 1;
        NodeId(NonZeroU32::MIN.saturating_add(*count - 1))
    }

    fn add_action(&mut self, act: Act, at: CodeAddress, node: NodeId) {
        self.record.actions.push(Action {
            act,
            at,
            node,
            step: self.record.steps,
        });
    }

    fn manner(&self, at: CodeAddress) -> Manner {
        match self.code.builtin(at) {
            Some(Builtin::Primitive(Primitive::PutInt) | Builtin::Subr(Subr::IOut)) => {
                Manner::Number
            }
            Some(Builtin::Subr(Subr::BOut)) => Manner::Truth,
            Some(Builtin::Subr(Subr::SOut)) => Manner::Text,
            _ => Manner::Character,
        }
    }

    /// The last two words that the step used, in the order of their use. A pop comes before those under it.
    fn operands(&self) -> [Mark; 2] {
        let mut operands = [Mark::default(); 2];
        for event in &self.events {
            match *event {
                Event::Used { at, count: 1 } => operands = [operands[1], self.mark(at)],
                Event::Used {
                    at,
                    count: count @ 2..,
                } => operands = [self.mark(at + count / 2), self.mark(at)],
                _ => {}
            }
        }
        operands
    }

    fn copied(
        &mut self,
        step: Step<'_>,
        made: Made,
        [from, to]: [DataAddress; 2],
        count: Word,
        with: Option<NodeId>,
    ) {
        for offset in 0..count.min(WORDS_FOLLOWED) {
            let (source, value) = (self.mark(from + offset), step.words[(to + offset).index()]);
            let place = if made == Made::Stored { to } else { from } + offset;
            let (blank, is_incidental) = (self.blank(made, step.before.cp), source.is_incidental);
            let id = self.add(Node {
                value,
                from: source.node,
                with,
                place,
                is_incidental,
                ..blank
            });
            self.set_mark(to + offset, id, source.is_incidental);
            // A tail call stores its arguments, where another call only pushes them.
            let Instruction { op, r, d, .. } = self.code[step.before.cp.index()];
            let is_argument = (op, r) == (Op::Store as Word, Register::LB as Word)
                && d < 0
                && self.is_before_a_jump(step.before.cp);
            if made == Made::Stored && !source.is_incidental && !is_argument {
                self.add_action(Act::Assign(value), step.before.cp, id);
            }
        }
        self.move_marks(
            from + WORDS_FOLLOWED,
            to + WORDS_FOLLOWED,
            count - WORDS_FOLLOWED,
        );
    }

    fn is_before_a_jump(&self, store: CodeAddress) -> bool {
        let mut ops = self.code[store.index()..].iter().map(|each| each.opcode());
        self.code.dialect == Dialect::Book
            && ops.find(|op| !matches!(op, Some(Op::Store | Op::Pop))) == Some(Some(Op::Jump))
    }

    fn move_marks(&mut self, from: DataAddress, to: DataAddress, count: Word) {
        if count > 0 {
            Store::copy_forward(
                self.shadow.words_mut(),
                from.index(),
                to.index(),
                count as usize,
            );
        }
    }

    fn wrote(
        &mut self,
        step: Step<'_>,
        op: Option<Op>,
        at: DataAddress,
        [second, first]: [Mark; 2],
    ) {
        let here = step.before.cp;
        let has = |wanted: fn(&Event) -> bool| self.events.iter().any(wanted);
        let (made, [from, with], is_incidental) = match op {
            Some(Op::LoadL) => (Made::Literal, [None; 2], false),
            Some(Op::LoadA) => (Made::Address, [None, first.node], true),
            _ if has(|event| matches!(event, Event::Called { .. })) => (
                Made::Link,
                [first.node.filter(|_| at == step.after.lb), None],
                true,
            ),
            _ if has(|event| matches!(event, Event::Addressed { .. })) => {
                (Made::Input, [None, first.node], false)
            }
            _ => {
                let is_incidental = [first, second]
                    .iter()
                    .any(|each| each.node.is_some() && each.is_incidental);
                (Made::Computed, [first.node, second.node], is_incidental)
            }
        };
        let value = step.words[at.index()];
        let id = self.add(Node {
            value,
            from,
            with,
            place: at,
            is_incidental,
            ..self.blank(made, here)
        });
        self.set_mark(at, id, is_incidental);
        if made == Made::Input {
            self.add_action(Act::Assign(value), here, id);
        }
    }

    fn called(&mut self, step: Step<'_>, entry: CodeAddress, node: NodeId) {
        let (frame, link) = (
            step.after.lb,
            DataAddress(step.words[step.after.lb.index()]),
        );
        let calls = &mut self.record.calls;
        self.open.truncate(
            self.open
                .partition_point(|call| calls[call.0 as usize].frame < frame),
        );
        let outer = self
            .open
            .binary_search_by_key(&link, |call| calls[call.0 as usize].frame)
            .ok()
            .map(|index| self.open[index]);
        let names_globals = link.0 == 0
            && (outer.is_none() || self.code[step.before.cp.index()].n == Register::SB as Word);
        self.open.push(CallId(calls.len() as u32));
        calls.push(Call {
            entry,
            frame,
            outer: if names_globals {
                Some(CallId(0))
            } else {
                outer
            },
        });
        self.add_action(Act::Call(entry), step.before.cp, node);
    }

    /// New variables hold whatever was there before, which is no value of theirs.
    fn forget(&mut self, start: DataAddress, end: DataAddress) {
        let marks = self.shadow.words_mut();
        let [start, end] = [start, end].map(|address| (address.0.max(0) as usize).min(marks.len()));
        // Reading first leaves untouched pages unmapped.
        marks[start..end.max(start)]
            .iter_mut()
            .filter(|mark| **mark != 0)
            .for_each(|mark| *mark = 0);
    }
}

impl Observer for Recorder<'_> {
    #[inline]
    fn event(&mut self, event: Event) {
        self.events.push(event);
    }

    fn step(&mut self, step: Step<'_>) {
        let (here, nodes_before, operands) = (step.before.cp, self.record.count, self.operands());
        let (op, last_used) = (self.code[here.index()].opcode(), operands[1].node);
        self.record.steps += 1;
        for index in 0..self.events.len() {
            match (self.events[index], op) {
                (Event::Copied { from, to, count }, Some(Op::Pop | Op::Return)) => {
                    self.move_marks(from, to, count)
                }
                (Event::Copied { from, to, count }, Some(Op::Load | Op::LoadI)) => {
                    self.copied(step, Made::Fetched, [from, to], count, last_used)
                }
                (Event::Copied { from, to, count }, _) => {
                    self.copied(step, Made::Stored, [from, to], count, last_used)
                }
                (Event::Wrote { at }, _) => self.wrote(step, op, at, operands),
                (Event::Printed { value }, _) => {
                    let id = self.add(Node {
                        value,
                        from: last_used,
                        ..self.blank(Made::Printed, here)
                    });
                    self.add_action(Act::Print(self.manner(here), value), here, id);
                }
                (Event::Called { entry }, _) => {
                    let id = self.add(self.blank(Made::Move, here));
                    self.called(step, entry, id);
                }
                (Event::Returned { .. }, _) => {
                    let id = self.add(Node {
                        from: operands[0].node,
                        with: last_used,
                        ..self.blank(Made::Move, here)
                    });
                    self.add_action(Act::Return, here, id);
                    self.open.pop();
                }
                (Event::Used { .. } | Event::Addressed { .. }, _) => {}
            }
        }
        self.events.clear();
        if self.record.count == nodes_before {
            let made = if op == Some(Op::JumpIf) {
                Made::Test
            } else {
                Made::Move
            };
            self.add(Node {
                value: (step.after.cp != here + 1).into(),
                from: last_used,
                ..self.blank(made, here)
            });
        }
        if op == Some(Op::Push) {
            self.forget(step.before.st, step.after.st);
        }
    }

    #[inline]
    fn is_done(&self) -> bool {
        self.record.count >= MOST_NODES || self.record.actions.len() >= self.most_actions
    }
}
