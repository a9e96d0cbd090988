//! Puts code in a standard form, without the commonest differences between right compilers.
//!
//! A diff of two compilers' listings is mostly style, which would bury the one difference that
//! matters. So each listing is first rewritten as *items*, which keep the addresses of the
//! instructions that they stand for:
//!
//! ```text
//! the code                        its standard form
//! LOADA 2[LB]; LOADI(1)           LOAD(1) 2[LB]
//! CALL not; JUMPIF(0) x           JUMPIF(1) x
//! CALL lt; CALL not               CALL ge
//! CALL ge; JUMPIF(0) x            CALL lt; JUMPIF(1) x
//! JUMPIF(1) a; JUMP x; a:         JUMPIF(0) x
//! CALL succ                       LOADL 1; CALL add
//! JUMP a; a:                      nothing
//! ```
//!
//! Loops are rotated to test at the bottom, and routines can be put in the other program's order.

use tam_machine::hash::HashSet;
use tam_machine::{Builtin, Code, CodeAddress, Instruction, Op, Primitive, Register, Word};

use super::branches::{opposite, positive_form};
use super::routines::Ranks;

/// The most jumps to jumps that are followed, since they may form a loop.
const MAX_JUMP_CHAIN: usize = 50;

/// An instruction of the standard form, which stands for the original ones at `first..=last`.
#[derive(Clone, Copy)]
pub struct Item {
    pub instruction: Instruction,
    /// The primitive that the item calls, if it calls one.
    pub builtin: Option<Builtin>,
    /// The code that the item names, as an address in the original.
    pub target: Option<CodeAddress>,
    pub first: CodeAddress,
    pub last: CodeAddress,
}

/// The fields of an item, less those that depend on where it lies. Items with the same gist do the
/// same thing.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Gist {
    op: Word,
    r: Word,
    n: Word,
    d: Word,
}

/// A program in the standard form.
pub struct Listing {
    pub items: Vec<Item>,
    /// For each original address, the index of the item that a jump to it reaches.
    item_at: Vec<Option<usize>>,
}

impl Item {
    fn at(code: &Code, at: CodeAddress) -> Item {
        Item {
            instruction: code[at.index()],
            builtin: code.builtin(at),
            target: code.target(at).filter(|target| target.index() < code.len()),
            first: at,
            last: at,
        }
    }

    /// The item's op. A call of a primitive has none, so that it is not taken for a routine's call.
    pub fn op(&self) -> Option<Op> {
        match self.builtin {
            Some(_) => None,
            None => self.instruction.opcode(),
        }
    }

    pub fn addresses(&self) -> impl Iterator<Item = CodeAddress> + use<> {
        (self.first.0..=self.last.0).map(CodeAddress)
    }

    /// Whether the item loads, stores or takes the address of a word in the globals or a frame.
    pub fn names_a_variable(&self) -> bool {
        let names_a_frame =
            |register: Register| register == Register::SB || register.links().is_some();
        matches!(self.op(), Some(Op::Load | Op::LoadA | Op::Store))
            && self.instruction.register().is_some_and(names_a_frame)
    }

    /// The item's gist, with `shift` added to its offset. An item that cannot be part of an
    /// expression has none.
    pub fn gist(&self, shift: Word) -> Option<Gist> {
        use Op::{Halt, Jump, JumpI, JumpIf, Return, Store, StoreI};
        if let Some(Store | StoreI | Return | Jump | JumpI | JumpIf | Halt) = self.op() {
            return None;
        }
        let Instruction { op, r, n, d } = self.instruction;
        // A primitive ignores its static link, and a code address depends on the layout.
        let n = if self.builtin.is_some() { 0 } else { n };
        let d = match self.target {
            Some(_) => 0,
            None => d.wrapping_add(shift),
        };
        Some(Gist { op, r, n, d })
    }

    pub fn primitive(&self) -> Option<Primitive> {
        match self.builtin? {
            Builtin::Primitive(primitive) => Some(primitive),
            Builtin::Subr(_) => None,
        }
    }

    /// A call of `primitive`, in this item's place.
    fn calling(self, primitive: Primitive) -> Item {
        Item {
            instruction: Instruction::call(primitive),
            builtin: Some(Builtin::Primitive(primitive)),
            ..self
        }
    }

    /// Whether the item is `JUMPIF(0)` or `JUMPIF(1)`.
    fn tests_truth(&self) -> bool {
        self.op() == Some(Op::JumpIf) && (0..=1).contains(&self.instruction.n)
    }

    /// This test, made to jump on the other truth value.
    fn inverted(mut self) -> Item {
        self.instruction.n = 1 - self.instruction.n;
        self
    }

    /// One item that does the work of this and the next. Nothing may jump to the next.
    fn fused_with(self, next: Item) -> Option<Item> {
        let direct_access = |op: Op| {
            let mut access = self;
            access.instruction.op = op as Word;
            access.instruction.n = next.instruction.n;
            access
        };
        let is_address = self.op() == Some(Op::LoadA) && self.names_a_variable();
        let skips_next = self.tests_truth() && self.target == Some(next.last + 1);
        let fused = match next.op() {
            Some(Op::LoadI) if is_address => direct_access(Op::Load),
            Some(Op::StoreI) if is_address => direct_access(Op::Store),
            Some(Op::Jump) if skips_next => Item {
                target: next.target,
                ..self.inverted()
            },
            _ if next.tests_truth() && self.primitive() == Some(Primitive::Not) => next.inverted(),
            _ if next.primitive() == Some(Primitive::Not) => {
                self.calling(opposite(self.primitive()?)?)
            }
            _ => return None,
        };
        Some(Item {
            first: self.first,
            last: next.last,
            ..fused
        })
    }

    /// This item, or for `succ` and `pred` the two items that add or subtract 1.
    fn expanded(self) -> Vec<Item> {
        let one = Item {
            instruction: Instruction::plain(Op::LoadL, 0, 1),
            builtin: None,
            ..self
        };
        if self.primitive() == Some(Primitive::Succ) {
            vec![one, self.calling(Primitive::Add)]
        } else if self.primitive() == Some(Primitive::Pred) {
            vec![one, self.calling(Primitive::Sub)]
        } else {
            vec![self]
        }
    }
}

/// The items of `code`, with each fused into the one before it where that is possible.
fn fuse(code: &Code, labels: &HashSet<CodeAddress>) -> Vec<Item> {
    let mut items: Vec<Item> = Vec::new();
    for at in code.addresses() {
        let mut item = Item::at(code, at);
        while !labels.contains(&item.first)
            && let Some(previous) = items.last()
            && let Some(fused) = previous.fused_with(item)
        {
            items.pop();
            item = fused;
        }
        items.push(item);
    }
    items
}

/// Turns each test of `ge`, `gt` or `ne` into the opposite test of `lt`, `le` or `eq`.
fn make_comparisons_positive(items: &mut [Item], labels: &HashSet<CodeAddress>) {
    for index in 1..items.len() {
        let comparison = items[index - 1];
        let test = items[index];
        if let Some(positive) = comparison.primitive().and_then(positive_form)
            && test.tests_truth()
            && !labels.contains(&test.first)
        {
            items[index - 1] = comparison.calling(positive);
            items[index] = test.inverted();
        }
    }
}

/// Gives each loop that tests at its top the book's form:
///
/// ```text
/// h: condition; JUMPIF(0) e; body; JUMP h; e:      becomes
/// JUMP h; b: body; h: condition; JUMPIF(1) b; e:
/// ```
fn rotate_loops(items: &mut [Item]) {
    for back in 0..items.len() {
        let jump = items[back];
        if jump.op() != Some(Op::Jump) {
            continue;
        }
        let is_head = |item: &Item| Some(item.first) == jump.target;
        let Some(head) = items[..back].iter().rposition(is_head) else {
            continue;
        };
        let leaves = |item: &Item| item.tests_truth() && item.target == Some(jump.last + 1);
        let Some(exit) = (head..back).find(|&index| leaves(&items[index])) else {
            continue;
        };
        let body = exit + 1;
        items[exit] = Item {
            target: Some(items[body].first),
            ..items[exit].inverted()
        };
        // Move the condition after the body, and then the jump before both.
        items[head..back].rotate_left(body - head);
        items[head..=back].rotate_right(1);
    }
}

/// Puts each routine in one piece, in the order of the ranks, and drops dead code. Where code ran
/// on into something that has moved, a jump is added.
fn regroup(code: &Code, mut items: Vec<Item>, ranks: &Ranks) -> Vec<Item> {
    items.retain(|item| ranks[item.first.index()].is_some());
    items.sort_by_key(|item| ranks[item.first.index()]);
    let mut regrouped = Vec::new();
    for (index, &item) in items.iter().enumerate() {
        regrouped.push(item);
        let successor = item.last + 1;
        let runs_on = code.falls_through(item.last) && successor.index() < code.len();
        let next = items.get(index + 1);
        if runs_on && next.is_none_or(|next| next.first != successor) {
            regrouped.push(Item {
                instruction: Instruction::plain(Op::Jump, 0, 0),
                builtin: None,
                target: Some(successor),
                first: item.last,
                last: item.last,
            });
        }
    }
    regrouped
}

impl Listing {
    /// The standard form of `code`. With no ranks, the routines stay where they lie.
    pub fn new(code: &Code, ranks: Option<&Ranks>) -> Listing {
        let labels = code
            .addresses()
            .filter_map(|at| Item::at(code, at).target)
            .collect();
        let mut draft = fuse(code, &labels);
        make_comparisons_positive(&mut draft, &labels);
        if let Some(ranks) = ranks {
            draft = regroup(code, draft, ranks);
        }
        rotate_loops(&mut draft);

        let mut items = Vec::new();
        let mut item_at = vec![None; code.len()];
        for (index, &item) in draft.iter().enumerate() {
            for at in item.addresses() {
                item_at[at.index()].get_or_insert(items.len());
            }
            let next = draft.get(index + 1);
            let jumps_to_next = item.op() == Some(Op::Jump)
                && next.is_some_and(|next| item.target == Some(next.first));
            if !jumps_to_next {
                items.extend(item.expanded());
            }
        }
        Listing { items, item_at }
    }

    /// The index of the item that `item` jumps to, calls or makes a closure of.
    pub fn target(&self, item: &Item) -> Option<usize> {
        self.item_at[item.target?.index()]
    }

    /// As [`Listing::target`], but past any jumps that are found there.
    pub fn final_target(&self, item: &Item) -> Option<usize> {
        let onward = |&index: &usize| {
            let item = &self.items[index];
            match item.op() {
                Some(Op::Jump) => self.target(item),
                _ => None,
            }
        };
        std::iter::successors(self.target(item), onward)
            .take(MAX_JUMP_CHAIN)
            .last()
    }
}
