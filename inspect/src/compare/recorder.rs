//! Makes the [`Record`] of a run.
//!
//! The interpreter reports which words each step used, wrote and copied. To link a new node to the
//! nodes that made its inputs, the recorder keeps a *shadow* of the store, which holds for each
//! word the node that gave it its value. After `LOADL 7; STORE(1) 0[SB]`, the shadow of word 0 is
//! the `Stored` node, whose `from` is the `Literal` node. A later `LOAD(1) 0[SB]` finds it there.
//!
//! A step's events are collected first and turned into nodes when it completes, since only then are
//! the values that it wrote known.

use std::num::NonZeroU32;

use tam_interp::{Event, Interpreter, Observer, Step};
use tam_machine::{
    Builtin, Code, CodeAddress, Config, Console, DataAddress, Dialect, InputMode, Instruction,
    Limits, Machine, Op, Primitive, Register, Stop, Store, StoreError, Subr, Word,
};

use super::record::{
    Action, ActionKind, Call, CallId, Node, NodeId, NodeKind, PrintFormat, Record,
};
use crate::Host;

/// When a longer value is copied, only this many of its words get nodes and actions of their own.
const WORDS_FOLLOWED: Word = 16;
/// A node's id must fit in a shadow word beside a flag, even after the step that reaches the limit.
const MAX_NODES: u32 = (1 << 30) - 64;
const MAX_ACTIONS: usize = 12_000_000;

/// A recording ends once it has this many steps, or this many actions.
#[derive(Clone, Copy)]
pub struct RecordLimits {
    pub steps: u64,
    pub actions: usize,
}

impl RecordLimits {
    /// A limit on the steps alone.
    pub fn steps(steps: u64) -> RecordLimits {
        RecordLimits {
            steps,
            actions: usize::MAX,
        }
    }
}

/// Runs `code` on `input`, and records what it does. The output is thrown away.
pub fn record(
    host: &Host<'_>,
    code: &Code,
    config: Config,
    input: &str,
    limits: RecordLimits,
) -> Result<Record, StoreError> {
    let console = Console::new(input.as_bytes(), InputMode::Text, std::io::sink())
        .interrupted_by(host.interrupt)
        .with_literals(&code.literals);
    let step_limit = Limits {
        steps: Some(limits.steps),
        ..Limits::default()
    };
    let mut machine = Machine::new(config, step_limit, console)?;
    let mut recorder = Recorder {
        code,
        shadow: Shadow(Store::new(config.memory)?),
        events: Vec::new(),
        open_calls: Vec::new(),
        max_actions: limits.actions.min(MAX_ACTIONS),
        record: Record::new(),
    };
    let stop = Interpreter::new(code).observe(&mut machine, &mut recorder);
    if stop.is_some_and(|stop| !matches!(stop, Stop::Halted | Stop::StepLimit)) {
        recorder.note_fault(machine.registers.cp);
    }
    Ok(recorder.record)
}

/// What the shadow says of a word.
#[derive(Clone, Copy, Default)]
struct Origin {
    /// The node that gave the word its value, if any did.
    node: Option<NodeId>,
    /// See [`Node::is_incidental`].
    is_incidental: bool,
}

/// The [`Origin`] of each word of the store, packed as the node's id above one bit for
/// `is_incidental`. A word that has no origin is 0.
struct Shadow(Store);

impl Shadow {
    fn get(&self, at: DataAddress) -> Origin {
        let packed = self.0.get(at).unwrap_or(0) as u32;
        let node = NonZeroU32::new(packed >> 1).map(NodeId);
        Origin {
            node,
            is_incidental: packed & 1 == 1 || node.is_none(),
        }
    }

    fn set(&mut self, at: DataAddress, node: NodeId, is_incidental: bool) {
        let packed = node.0.get() << 1 | u32::from(is_incidental);
        self.0.words_mut()[at.index()] = packed as Word;
    }

    /// Moves origins along with their words, and makes no nodes.
    fn copy(&mut self, from: DataAddress, to: DataAddress, count: Word) {
        if count > 0 {
            Store::copy_forward(self.0.words_mut(), from.index(), to.index(), count as usize);
        }
    }

    /// Forgets the origins of the words from `start` up to `end`.
    fn clear(&mut self, start: DataAddress, end: DataAddress) {
        let words = self.0.words_mut();
        let start = (start.0.max(0) as usize).min(words.len());
        let end = (end.0.max(0) as usize).clamp(start, words.len());
        for word in &mut words[start..end] {
            // Reading first leaves untouched pages unmapped.
            if *word != 0 {
                *word = 0;
            }
        }
    }
}

/// The last two words that a step used. The top of the stack is popped first, so a binary primitive
/// uses its left operand last.
#[derive(Clone, Copy, Default)]
struct Operands {
    last: Origin,
    previous: Origin,
}

/// The words that an [`Event::Copied`] moved.
#[derive(Clone, Copy)]
struct Transfer {
    from: DataAddress,
    to: DataAddress,
    count: Word,
}

struct Recorder<'a> {
    code: &'a Code,
    shadow: Shadow,
    /// The events of the step in progress.
    events: Vec<Event>,
    /// The calls in progress, outermost first.
    open_calls: Vec<CallId>,
    max_actions: usize,
    record: Record,
}

impl Recorder<'_> {
    /// A node of the current step and call, with no value and no inputs.
    fn blank(&self, kind: NodeKind, at: CodeAddress) -> Node {
        Node {
            kind,
            is_incidental: false,
            at,
            step: self.record.steps,
            call: self.open_calls.last().copied().unwrap_or(CallId::MAIN),
            value: 0,
            from: None,
            with: None,
            place: DataAddress(0),
        }
    }

    fn add_action(&mut self, kind: ActionKind, at: CodeAddress, node: NodeId) {
        self.record.actions.push(Action {
            kind,
            at,
            node,
            step: self.record.steps,
        });
    }

    fn operands(&self) -> Operands {
        let mut operands = Operands::default();
        for event in &self.events {
            let Event::Used { at, count } = *event else {
                continue;
            };
            if count == 1 {
                operands.previous = operands.last;
                operands.last = self.shadow.get(at);
            } else if count > 1 {
                // The words are two values of one size, as for `eq`. The first word stands for
                // each.
                operands.previous = self.shadow.get(at + count / 2);
                operands.last = self.shadow.get(at);
            }
        }
        operands
    }

    /// Adds a node for the instruction that faulted, with what it had read.
    fn note_fault(&mut self, at: CodeAddress) {
        let operands = self.operands();
        self.record.add_node(Node {
            from: operands.last.node,
            with: operands.previous.node,
            // This step was never completed, and so has not been counted.
            step: self.record.steps + 1,
            ..self.blank(NodeKind::Move, at)
        });
    }

    /// Adds a `Fetched` or `Stored` node for each word. `address` is the node that gave the
    /// address.
    fn note_copy(
        &mut self,
        step: Step<'_>,
        kind: NodeKind,
        Transfer { from, to, count }: Transfer,
        address: Option<NodeId>,
    ) {
        let here = step.before.cp;
        let is_store = kind == NodeKind::Stored;
        let variable = if is_store { to } else { from };
        for offset in 0..count.min(WORDS_FOLLOWED) {
            let source = self.shadow.get(from + offset);
            let value = step.words[(to + offset).index()];
            let id = self.record.add_node(Node {
                value,
                from: source.node,
                with: address,
                place: variable + offset,
                is_incidental: source.is_incidental,
                ..self.blank(kind, here)
            });
            self.shadow.set(to + offset, id, source.is_incidental);
            if is_store && !source.is_incidental && !self.stores_tail_call_argument(here) {
                self.add_action(ActionKind::Assign(value), here, id);
            }
        }
        self.shadow.copy(
            from + WORDS_FOLLOWED,
            to + WORDS_FOLLOWED,
            count - WORDS_FOLLOWED,
        );
    }

    /// Whether an instruction overwrites an argument just before a jump. That is no action, because
    /// a compiler without tail calls only pushes the value.
    fn stores_tail_call_argument(&self, at: CodeAddress) -> bool {
        let Instruction { op, r, d, .. } = self.code[at.index()];
        let stores_argument = op == Op::Store as Word && r == Register::LB as Word && d < 0;
        if !stores_argument || self.code.dialect != Dialect::Book {
            return false;
        }
        let next = self.code[at.index()..]
            .iter()
            .find(|instruction| !matches!(instruction.opcode(), Some(Op::Store | Op::Pop)));
        next.is_some_and(|instruction| instruction.opcode() == Some(Op::Jump))
    }

    /// Adds the node for a new value that the step wrote at `place`.
    fn note_write(
        &mut self,
        step: Step<'_>,
        op: Option<Op>,
        place: DataAddress,
        Operands { last, previous }: Operands,
    ) {
        let here = step.before.cp;
        let has_event = |wanted: fn(&Event) -> bool| self.events.iter().any(wanted);
        let mut node = Node {
            value: step.words[place.index()],
            place,
            ..self.blank(NodeKind::Computed, here)
        };
        if op == Some(Op::LoadL) {
            node.kind = NodeKind::Literal;
        } else if op == Some(Op::LoadA) {
            node.kind = NodeKind::Address;
            node.with = last.node;
            node.is_incidental = true;
        } else if has_event(|event| matches!(event, Event::Called { .. })) {
            node.kind = NodeKind::Link;
            node.is_incidental = true;
            let is_static_link = place == step.after.lb;
            if is_static_link {
                node.from = last.node;
            }
        } else if has_event(|event| matches!(event, Event::Addressed { .. })) {
            node.kind = NodeKind::Input;
            node.with = last.node;
        } else {
            let taints = |operand: Origin| operand.node.is_some() && operand.is_incidental;
            node.from = last.node;
            node.with = previous.node;
            node.is_incidental = taints(last) || taints(previous);
        }
        let id = self.record.add_node(node);
        self.shadow.set(place, id, node.is_incidental);
        if node.kind == NodeKind::Input {
            self.add_action(ActionKind::Assign(node.value), here, id);
        }
    }

    fn note_print(&mut self, here: CodeAddress, value: Word, operands: Operands) {
        let id = self.record.add_node(Node {
            value,
            from: operands.last.node,
            ..self.blank(NodeKind::Printed, here)
        });
        let format = print_format(self.code.builtin(here));
        self.add_action(ActionKind::Print(format, value), here, id);
    }

    fn note_call(&mut self, step: Step<'_>, entry: CodeAddress) {
        let here = step.before.cp;
        let node = self.record.add_node(self.blank(NodeKind::Move, here));
        let frame = step.after.lb;
        let static_link = DataAddress(step.words[frame.index()]);
        let frame_of = |call: &CallId| self.record.call(*call).frame;

        // A call whose frame is not below the new one has ended without a return.
        let still_open = self
            .open_calls
            .partition_point(|call| frame_of(call) < frame);
        self.open_calls.truncate(still_open);

        let linked = self.open_calls.binary_search_by_key(&static_link, frame_of);
        let mut outer = linked.ok().map(|index| self.open_calls[index]);
        // If there are no globals, address 0 is also a frame. The instruction tells which is meant.
        let names_globals = static_link.0 == 0
            && (outer.is_none() || self.code[here.index()].n == Register::SB as Word);
        if names_globals {
            outer = Some(CallId::MAIN);
        }
        let call = self.record.add_call(Call {
            entry,
            frame,
            outer,
        });
        self.open_calls.push(call);
        self.add_action(ActionKind::Call(entry), here, node);
    }

    fn note_return(&mut self, here: CodeAddress, operands: Operands) {
        let id = self.record.add_node(Node {
            from: operands.previous.node,
            with: operands.last.node,
            ..self.blank(NodeKind::Move, here)
        });
        self.add_action(ActionKind::Return, here, id);
        self.open_calls.pop();
    }

    /// Adds the node of a step that has made no other.
    fn note_move(&mut self, step: Step<'_>, op: Option<Op>, operands: Operands) {
        let here = step.before.cp;
        let kind = if op == Some(Op::JumpIf) {
            NodeKind::Test
        } else {
            NodeKind::Move
        };
        let has_jumped = step.after.cp != here + 1;
        self.record.add_node(Node {
            value: has_jumped.into(),
            from: operands.last.node,
            ..self.blank(kind, here)
        });
    }
}

/// How a routine that prints shows its argument.
fn print_format(builtin: Option<Builtin>) -> PrintFormat {
    let is_subr = |subr| builtin == Some(Builtin::Subr(subr));
    if builtin == Some(Builtin::Primitive(Primitive::PutInt)) || is_subr(Subr::IOut) {
        PrintFormat::Number
    } else if is_subr(Subr::BOut) {
        PrintFormat::Truth
    } else if is_subr(Subr::SOut) {
        PrintFormat::Text
    } else {
        PrintFormat::Character
    }
}

impl Observer for Recorder<'_> {
    #[inline]
    fn event(&mut self, event: Event) {
        self.events.push(event);
    }

    fn step(&mut self, step: Step<'_>) {
        let here = step.before.cp;
        let op = self.code[here.index()].opcode();
        let operands = self.operands();
        let nodes_before = self.record.node_count();
        self.record.steps += 1;
        for index in 0..self.events.len() {
            match self.events[index] {
                Event::Copied { from, to, count } => {
                    let transfer = Transfer { from, to, count };
                    let address = operands.last.node;
                    match op {
                        // A result that slides down the stack is still the same value.
                        Some(Op::Pop | Op::Return) => self.shadow.copy(from, to, count),
                        Some(Op::Load | Op::LoadI) => {
                            self.note_copy(step, NodeKind::Fetched, transfer, address)
                        }
                        _ => self.note_copy(step, NodeKind::Stored, transfer, address),
                    }
                }
                Event::Wrote { at } => self.note_write(step, op, at, operands),
                Event::Printed { value } => self.note_print(here, value, operands),
                Event::Called { entry } => self.note_call(step, entry),
                Event::Returned { .. } => self.note_return(here, operands),
                Event::Used { .. } | Event::Addressed { .. } => {}
            }
        }
        self.events.clear();
        if self.record.node_count() == nodes_before {
            self.note_move(step, op, operands);
        }
        if op == Some(Op::Push) {
            // New variables hold whatever was there before, which is no value of theirs.
            self.shadow.clear(step.before.st, step.after.st);
        }
    }

    #[inline]
    fn is_done(&self) -> bool {
        self.record.node_count() >= MAX_NODES || self.record.actions.len() >= self.max_actions
    }
}
