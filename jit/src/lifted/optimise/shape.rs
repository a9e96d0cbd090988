//! The order of a function's blocks, and which dominates which.

use crate::analysis::graph_by_index::{dominators, postorder, ranks};
use crate::analysis::value::Temp;
use crate::lifted::ir::{Block, BlockId, End, Expr, Function, Inst};
use crate::lifted::linear::Linear;
use cranelift_entity::EntityRef;

/// What temporaries have turned out to be. Each is a [simple](Linear::is_simple) value.
pub struct Aliases(Vec<Option<Linear>>);

impl Aliases {
    pub fn new(function: &Function) -> Aliases {
        Aliases(vec![None; function.temps.len()])
    }

    pub fn resolve(&self, value: &mut Linear) {
        while let Some(alias) = value.temp().and_then(|temp| self.0[temp.index()]) {
            *value = value.with(alias);
        }
    }

    /// False if the value is too large to stand in.
    pub fn set(&mut self, temp: Temp, value: Linear) -> bool {
        self.0[temp.index()] = value.is_simple().then_some(value);
        value.is_simple()
    }
}

/// Afterwards every block is reached, and only the edges that close loops lead back.
pub fn tidy(function: &mut Function) {
    reorder(function);
    remove_constant_parameters(function);
    let counts: Vec<usize> = function
        .predecessors_by_index()
        .iter()
        .map(Vec::len)
        .collect();
    for index in 0..function.blocks.len() {
        while let End::Jump(next, _) = function.blocks[BlockId::new(index)].end
            && let next = next.index()
            && counts[next] == 1
            && next > index
        {
            let end = End::Return(Vec::new());
            let next = std::mem::replace(
                &mut function.blocks[BlockId::new(next)],
                Block {
                    parameters: Vec::new(),
                    insts: Vec::new(),
                    end,
                },
            );
            function.blocks[BlockId::new(index)]
                .insts
                .extend(next.insts);
            function.blocks[BlockId::new(index)].end = next.end;
        }
    }
    reorder(function);
}

fn reorder(function: &mut Function) {
    let blocks = std::mem::take(&mut function.blocks);
    let mut order = postorder(blocks.len(), [0], |index| {
        blocks[BlockId::new(index)]
            .end
            .successors()
            .into_iter()
            .rev()
            .map(|each| each.index())
    });
    order.reverse();
    let (ranks, mut blocks) = (
        ranks(blocks.len(), &order),
        blocks
            .into_iter()
            .map(|(_, block)| Some(block))
            .collect::<Vec<_>>(),
    );
    function.blocks = order
        .iter()
        .filter_map(|&index| blocks[index].take())
        .collect();
    for block in function.blocks.values_mut() {
        match &mut block.end {
            End::Jump(target, _) => *target = BlockId::new(ranks[target.index()]),
            End::Branch(_, first, second) => {
                (*first, *second) = (
                    BlockId::new(ranks[first.index()]),
                    BlockId::new(ranks[second.index()]),
                )
            }
            _ => {}
        }
    }
}

/// Those that get one value, apart from their own.
fn remove_constant_parameters(function: &mut Function) {
    let (predecessors, mut aliases, mut has_changed) = (
        function.predecessors_by_index(),
        Aliases::new(function),
        false,
    );
    let mut is_settled = false;
    while !std::mem::replace(&mut is_settled, true) {
        // Inner loops come first, since an outer one's parameter passes through theirs.
        for (index, sources) in predecessors.iter().enumerate().skip(1).rev() {
            for position in (0..function.blocks[BlockId::new(index)].parameters.len()).rev() {
                let temp = function.blocks[BlockId::new(index)].parameters[position];
                let mut values = sources.iter().filter_map(|source| {
                    let End::Jump(_, arguments) = &function.blocks[BlockId::new(*source)].end
                    else {
                        return None;
                    };
                    let mut value = arguments[position];
                    aliases.resolve(&mut value);
                    (value != temp.into()).then_some(value)
                });
                let Some(only) = values
                    .next()
                    .filter(|&first| values.all(|other| other == first))
                else {
                    continue;
                };
                function.blocks[BlockId::new(index)]
                    .parameters
                    .remove(position);
                for source in sources {
                    if let End::Jump(_, arguments) = &mut function.blocks[BlockId::new(*source)].end
                    {
                        arguments.remove(position);
                    }
                }
                if !aliases.set(temp, only) {
                    function.temps[temp] = Some(Expr::Sum(only, Linear::ZERO));
                    function.blocks[BlockId::new(index)]
                        .insts
                        .insert(0, Inst::Define(temp));
                }
                (is_settled, has_changed) = (false, true);
            }
        }
    }
    if has_changed {
        function
            .temps
            .values_mut()
            .flatten()
            .for_each(|expr| expr.each_operand(|value| aliases.resolve(value)));
        for block in function.blocks.values_mut() {
            block
                .insts
                .iter_mut()
                .for_each(|inst| inst.each_operand(|value| aliases.resolve(value)));
            block.end.each_operand(|value| aliases.resolve(value));
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    /// It has no predecessor, or one that is a jump.
    Straight,
    /// From a branch whose test is 1 or 0.
    Side {
        from: BlockId,
        holds: bool,
    },
    Join,
    Loop,
}

/// A block comes after those that dominate it and those that lead forward to it.
#[derive(Clone, Copy)]
pub struct Visit {
    pub block: BlockId,
    /// The blocks that dominate it.
    pub depth: usize,
    pub entry: Entry,
}

/// For a tidy function.
pub fn visits(function: &Function) -> Vec<Visit> {
    let predecessors = function.predecessors_by_index();
    let dominators = dominators(&predecessors);
    let mut children = vec![Vec::new(); predecessors.len()];
    (1..predecessors.len())
        .rev()
        .for_each(|index| children[dominators[index]].push(index));
    let (mut visits, mut waiting) = (Vec::new(), vec![(0, 0)]);
    while let Some((index, depth)) = waiting.pop() {
        let entry = match predecessors[index][..] {
            [.., last] if last >= index => Entry::Loop,
            [_, _, ..] => Entry::Join,
            [from] if let End::Branch(_, first, _) = function.blocks[BlockId::new(from)].end => {
                Entry::Side {
                    from: BlockId::new(from),
                    holds: first.index() == index,
                }
            }
            _ => Entry::Straight,
        };
        visits.push(Visit {
            block: BlockId::new(index),
            depth,
            entry,
        });
        waiting.extend(children[index].iter().map(|&child| (child, depth + 1)));
    }
    visits
}

/// Changes that hold only in the blocks which the current one dominates.
pub struct Scopes<T> {
    undos: Vec<T>,
    starts: Vec<usize>,
}

impl<T> Scopes<T> {
    pub fn new() -> Self {
        Scopes {
            undos: Vec::new(),
            starts: Vec::new(),
        }
    }

    pub fn note(&mut self, undo: T) {
        self.undos.push(undo);
    }

    /// Gives what must be undone for a visit, in order.
    pub fn enter(&mut self, visit: Visit) -> impl Iterator<Item = T> {
        let start = self
            .starts
            .get(visit.depth)
            .copied()
            .unwrap_or(self.undos.len());
        self.starts.truncate(visit.depth);
        self.starts.push(start);
        self.undos.drain(start..).rev()
    }
}
