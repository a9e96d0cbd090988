//! The record of a run: its actions, and the history of each of its values.
//!
//! To compare two runs we need what they have in common, and to explain a difference we need to
//! know where a value came from. So a record has two lists. The *actions* are the prints, calls,
//! returns and stores that every right translation makes. The *nodes* are everything that the steps
//! did, each linked to the nodes that made its inputs. For `b := a - 2`, where `a` is 7:
//!
//! ```text
//! instruction       node   kind       value   from   with   action
//! LOAD(1) 0[SB]     n3     Fetched    7       n2            (n2 stored `a`)
//! LOADL 2           n4     Literal    2
//! CALL sub          n5     Computed   5       n3     n4
//! STORE(1) 1[SB]    n6     Stored     5       n5            Assign(5)
//! ```
//!
//! All the actions are kept, but only the latest nodes.

use std::num::NonZeroU32;

use tam_machine::{CodeAddress, DataAddress, Word};

/// Only this many of the latest nodes are kept, which bounds a record's memory.
const KEPT_NODES: usize = 1 << 22;

/// The number of a node. Nodes are numbered from 1, in the order in which they were made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(pub NonZeroU32);

/// The number of a call. Calls are numbered in the order in which they were made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallId(u32);

impl CallId {
    /// The main program, whose frame holds the globals.
    pub const MAIN: CallId = CallId(0);
}

/// What a node stands for. All but the last three kinds are values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeKind {
    /// The operand of a `LOADL`.
    Literal,
    /// The result of a `LOADA`.
    Address,
    /// A link word that a call wrote.
    Link,
    /// The result of a primitive.
    Computed,
    /// A word that a `LOAD` or `LOADI` copied to the stack.
    Fetched,
    /// A word that was copied in any other way, as by `STORE` or `STOREI`.
    Stored,
    /// A word that was read from the input into a variable.
    Input,
    Printed,
    /// A `JUMPIF`. The node's value is 1 if it jumped.
    Test,
    /// Any other move of CP or ST.
    Move,
}

/// One thing that a step did.
#[derive(Clone, Copy)]
pub struct Node {
    pub kind: NodeKind,
    /// Whether the value is an address, or comes from a word that was never set. A right
    /// translation with another layout may then have another value.
    pub is_incidental: bool,
    /// The instruction that made the node.
    pub at: CodeAddress,
    pub step: u32,
    /// The call in which the instruction ran.
    pub call: CallId,
    pub value: Word,
    /// The word that was copied, or the first operand.
    pub from: Option<NodeId>,
    /// The second operand, or what gave the address: a value on the stack, or the last static link
    /// that was followed.
    pub with: Option<NodeId>,
    /// The address of the word that was fetched or written.
    pub place: DataAddress,
}

impl Node {
    /// Whether the node gave a variable its value.
    pub fn is_assignment(&self) -> bool {
        matches!(self.kind, NodeKind::Stored | NodeKind::Input)
    }
}

/// What a word is printed as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PrintFormat {
    Number,
    Truth,
    Character,
    /// The word is the handle of a string.
    Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ActionKind {
    Print(PrintFormat, Word),
    /// A store of a value that is not incidental. The address is left out, since layouts differ.
    Assign(Word),
    /// A call of the routine with this entry.
    Call(CodeAddress),
    Return,
}

/// Something that every right translation of the program does.
#[derive(Clone, Copy)]
pub struct Action {
    pub kind: ActionKind,
    /// The action's site: the instruction that made it.
    pub at: CodeAddress,
    pub node: NodeId,
    pub step: u32,
}

impl Action {
    pub fn is_print(&self) -> bool {
        matches!(self.kind, ActionKind::Print(..))
    }

    pub fn is_assign(&self) -> bool {
        matches!(self.kind, ActionKind::Assign(_))
    }

    pub fn is_call(&self) -> bool {
        matches!(self.kind, ActionKind::Call(_))
    }
}

/// One call of a routine.
#[derive(Clone, Copy, Default)]
pub struct Call {
    pub entry: CodeAddress,
    pub frame: DataAddress,
    /// The call whose frame the static link names, if it names one.
    pub outer: Option<CallId>,
}

pub struct Record {
    /// A ring buffer of the latest nodes.
    nodes: Vec<Node>,
    /// How many nodes have been made, which is also the number of the latest.
    node_count: u32,
    calls: Vec<Call>,
    pub actions: Vec<Action>,
    /// How many steps were recorded.
    pub steps: u32,
}

impl Record {
    pub fn new() -> Record {
        let main = Call::default();
        Record {
            nodes: Vec::new(),
            node_count: 0,
            calls: vec![main],
            actions: Vec::new(),
            steps: 0,
        }
    }

    pub fn add_node(&mut self, node: Node) -> NodeId {
        match self.nodes.get_mut(self.node_count as usize % KEPT_NODES) {
            Some(oldest) => *oldest = node,
            None => self.nodes.push(node),
        }
        let id = NodeId(NonZeroU32::MIN.saturating_add(self.node_count));
        self.node_count += 1;
        id
    }

    pub fn add_call(&mut self, call: Call) -> CallId {
        let id = CallId(self.calls.len() as u32);
        self.calls.push(call);
        id
    }

    pub fn node_count(&self) -> u32 {
        self.node_count
    }

    pub fn call(&self, id: CallId) -> &Call {
        &self.calls[id.0 as usize]
    }

    /// The node with this id, if it is still kept.
    pub fn node(&self, id: NodeId) -> Option<Node> {
        let age = self.node_count.checked_sub(id.0.get())?;
        if age as usize >= KEPT_NODES {
            return None;
        }
        Some(self.nodes[(id.0.get() as usize - 1) % KEPT_NODES])
    }

    /// The node that a link such as [`Node::from`] leads to, if there is one and it is still kept.
    pub fn follow(&self, link: Option<NodeId>) -> Option<Node> {
        self.node(link?)
    }

    /// The node of the action at `index`, if there is such an action and its node is still kept.
    pub fn node_of_action(&self, index: usize) -> Option<Node> {
        self.node(self.actions.get(index)?.node)
    }

    /// The step of the action at `index`, or the last step if the actions end before that.
    pub fn step_of_action(&self, index: usize) -> u32 {
        self.actions
            .get(index)
            .map_or(self.steps, |action| action.step)
    }

    /// Whether the earliest nodes have been dropped.
    pub fn has_forgotten(&self) -> bool {
        self.node_count as usize > KEPT_NODES
    }

    /// The nodes after that of action `index - 1`, up to that of action `index` or to the end.
    pub fn leading_to(&self, index: usize) -> impl DoubleEndedIterator<Item = (NodeId, Node)> {
        let previous = index.checked_sub(1).and_then(|at| self.actions.get(at));
        let after = previous.map_or(0, |action| action.node.0.get());
        self.nodes_between(after, self.last_node_of(index))
    }

    /// All the nodes up to that of action `index` or to the end, latest first.
    pub fn back_from(&self, index: usize) -> impl Iterator<Item = (NodeId, Node)> {
        self.nodes_between(0, self.last_node_of(index)).rev()
    }

    /// The number of the node of action `index`, or of the latest node if there is no such action.
    fn last_node_of(&self, index: usize) -> u32 {
        self.actions
            .get(index)
            .map_or(self.node_count, |action| action.node.0.get())
    }

    /// The kept nodes whose numbers are above `after` and at most `last`.
    fn nodes_between(
        &self,
        after: u32,
        last: u32,
    ) -> impl DoubleEndedIterator<Item = (NodeId, Node)> {
        let forgotten = self.node_count.saturating_sub(KEPT_NODES as u32);
        (after.max(forgotten) + 1..=last)
            .filter_map(NonZeroU32::new)
            .map(NodeId)
            .filter_map(|id| Some((id, self.node(id)?)))
    }

    /// The index of the action that began a call. The main program has none.
    pub fn action_of_call(&self, call: CallId) -> Option<usize> {
        let earlier_calls = (call.0 as usize).checked_sub(1)?;
        (0..self.actions.len())
            .filter(|&index| self.actions[index].is_call())
            .nth(earlier_calls)
    }

    /// The index of the first action that is made at or after a node.
    pub fn action_from(&self, id: NodeId) -> usize {
        self.actions.partition_point(|action| action.node < id)
    }
}
