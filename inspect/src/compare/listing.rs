//! Code in a standard form, without the commonest differences between right compilers.

use tam_machine::hash::HashSet;
use tam_machine::{Builtin, Code, CodeAddress, Instruction, Op, Primitive, Register, Word};

use super::branches::{negated_by, opposite};
use super::routines::Ranks;

/// An instruction of the standard form, which stands for those at `first..=last`.
#[derive(Clone, Copy)]
pub struct Item {
    pub instruction: Instruction,
    pub builtin: Option<Builtin>,
    /// The code that it names, as an address of the original.
    pub target: Option<CodeAddress>,
    pub first: CodeAddress,
    pub last: CodeAddress,
}

pub struct Listing {
    pub items: Vec<Item>,
    /// The item that a jump to each address comes to.
    starts: Vec<Option<usize>>,
}

impl Item {
    pub fn op(&self) -> Option<Op> {
        self.instruction.opcode().filter(|_| self.builtin.is_none())
    }

    pub fn addresses(&self) -> impl Iterator<Item = CodeAddress> + use<> {
        (self.first.0..=self.last.0).map(CodeAddress)
    }

    pub fn names_a_variable(&self) -> bool {
        let register = self
            .instruction
            .register()
            .filter(|&each| each == Register::SB || each.links().is_some());
        matches!(self.op(), Some(Op::Load | Op::LoadA | Op::Store)) && register.is_some()
    }

    /// Its fields, less what depends on where it lies. `None` unless it may be part of an expression.
    pub fn gist(&self, shift: Word) -> Option<[Word; 4]> {
        let Instruction { op, r, n, d } = self.instruction;
        let is_command = matches!(
            self.op(),
            Some(
                Op::Store | Op::StoreI | Op::Return | Op::Jump | Op::JumpI | Op::JumpIf | Op::Halt
            )
        );
        let n = if self.builtin.is_some() { 0 } else { n };
        (!is_command).then(|| {
            [
                op,
                r,
                n,
                if self.target.is_some() {
                    0
                } else {
                    d.wrapping_add(shift)
                },
            ]
        })
    }

    fn primitive(&self) -> Option<Primitive> {
        if let Some(Builtin::Primitive(primitive)) = self.builtin {
            Some(primitive)
        } else {
            None
        }
    }

    fn calling(self, primitive: Primitive) -> Item {
        Item {
            instruction: Instruction::call(primitive),
            builtin: Some(Builtin::Primitive(primitive)),
            ..self
        }
    }

    fn tests_truth(&self) -> bool {
        self.op() == Some(Op::JumpIf) && (0..=1).contains(&self.instruction.n)
    }

    fn inverted(self) -> Item {
        Item {
            instruction: Instruction {
                n: 1 - self.instruction.n,
                ..self.instruction
            },
            ..self
        }
    }

    /// One instruction for this and the next, to which nothing jumps.
    fn fused(self, next: Item) -> Option<Item> {
        let direct = |op: Op| Item {
            instruction: Instruction {
                op: op as Word,
                n: next.instruction.n,
                ..self.instruction
            },
            ..self
        };
        let is_address = self.op() == Some(Op::LoadA) && self.names_a_variable();
        let fused = match next.op() {
            Some(Op::LoadI) if is_address => direct(Op::Load),
            Some(Op::StoreI) if is_address => direct(Op::Store),
            Some(Op::Jump) if self.tests_truth() && self.target == Some(next.last + 1) => Item {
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

    /// `succ` and `pred` get their 1.
    fn spelt_out(self) -> Vec<Item> {
        let one = Item {
            instruction: Instruction::plain(Op::LoadL, 0, 1),
            builtin: None,
            ..self
        };
        match self.primitive() {
            Some(Primitive::Succ) => vec![one, self.calling(Primitive::Add)],
            Some(Primitive::Pred) => vec![one, self.calling(Primitive::Sub)],
            _ => vec![self],
        }
    }
}

fn fused(code: &Code) -> Vec<Item> {
    let item = |at: CodeAddress| {
        let target = code.target(at).filter(|target| target.index() < code.len());
        Item {
            instruction: code[at.index()],
            builtin: code.builtin(at),
            target,
            first: at,
            last: at,
        }
    };
    let labels: HashSet<CodeAddress> = code.addresses().filter_map(|at| item(at).target).collect();
    let mut items: Vec<Item> = Vec::new();
    for mut next in code.addresses().map(item) {
        while let Some(both) = items
            .last()
            .filter(|_| !labels.contains(&next.first))
            .and_then(|last| last.fused(next))
        {
            items.pop();
            next = both;
        }
        items.push(next);
    }
    for index in 1..items.len() {
        let (comparison, test) = (items[index - 1], items[index]);
        if let Some(positive) = comparison.primitive().and_then(negated_by)
            && test.tests_truth()
            && !labels.contains(&test.first)
        {
            (items[index - 1], items[index]) = (comparison.calling(positive), test.inverted());
        }
    }
    items
}

/// A loop that tests at its top gets the book's form: a jump, the body, and the test.
fn rotate_loops(items: &mut [Item]) {
    for back in 0..items.len() {
        let jump = items[back];
        let head = items[..back]
            .iter()
            .rposition(|each| Some(each.first) == jump.target);
        let Some(head) = head.filter(|_| jump.op() == Some(Op::Jump)) else {
            continue;
        };
        let leaves = |each: &Item| each.tests_truth() && each.target == Some(jump.last + 1);
        let Some(exit) = (head..back).find(|&index| leaves(&items[index])) else {
            continue;
        };
        items[exit] = Item {
            target: Some(items[exit + 1].first),
            ..items[exit].inverted()
        };
        items[head..back].rotate_left(exit + 1 - head);
        items[head..=back].rotate_right(1);
    }
}

/// Each routine in one piece, in the order of the ranks, and with jumps where code ran on into what has moved.
fn regrouped(code: &Code, mut items: Vec<Item>, ranks: &Ranks) -> Vec<Item> {
    items.retain(|item| ranks[item.first.index()].is_some());
    items.sort_by_key(|item| ranks[item.first.index()]);
    let joined = items.iter().enumerate().flat_map(|(index, &item)| {
        let next = item.last + 1;
        let is_cut = code.goes_on(item.last)
            && next.index() < code.len()
            && items.get(index + 1).is_none_or(|after| after.first != next);
        let jump = Item {
            instruction: Instruction::plain(Op::Jump, 0, 0),
            builtin: None,
            target: Some(next),
            first: item.last,
            ..item
        };
        [Some(item), is_cut.then_some(jump)]
    });
    joined.flatten().collect()
}

impl Listing {
    /// With no ranks, the routines stay where they lie.
    pub fn new(code: &Code, ranks: Option<&Ranks>) -> Listing {
        let mut all = fused(code);
        if let Some(ranks) = ranks {
            all = regrouped(code, all, ranks);
        }
        rotate_loops(&mut all);
        let (mut items, mut starts) = (Vec::new(), vec![None; code.len()]);
        for (index, &item) in all.iter().enumerate() {
            item.addresses()
                .for_each(|at| _ = starts[at.index()].get_or_insert(items.len()));
            let next = all.get(index + 1).map(|next| next.first);
            if item.op() != Some(Op::Jump) || next.is_none() || item.target != next {
                items.extend(item.spelt_out());
            }
        }
        Listing { items, starts }
    }

    /// The item that another names.
    pub fn target(&self, item: &Item) -> Option<usize> {
        self.starts[item.target?.index()]
    }

    /// The same, past any jumps that are there.
    pub fn destination(&self, item: &Item) -> Option<usize> {
        const LONGEST_CHAIN: usize = 50;
        let onward = |&index: &usize| {
            self.target(Some(&self.items[index]).filter(|each| each.op() == Some(Op::Jump))?)
        };
        std::iter::successors(self.target(item), onward)
            .take(LONGEST_CHAIN)
            .last()
    }
}
