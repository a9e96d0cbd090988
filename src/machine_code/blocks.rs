//! Cuts a unit's machine code into basic blocks, and finds those that are exits.
//!
//! Only what a jump can reach is decoded, since a unit's constants lie among its bytes too.
//!
//! Cranelift moves a computation to wherever it is first needed, so an instruction that was written
//! for hot code may lie in an exit, and the other way round. It never moves a jump or a return. So
//! the instruction that ends a block says what the block is.

use std::collections::{BTreeMap, BTreeSet};

use tam_jit::native::{Cause, NativeCode, Origin};

use super::decode::{Decoder, Flow, Instruction};

/// An instruction, with its place in the unit and its origin, if Cranelift has kept one.
pub struct Placed {
    pub offset: usize,
    pub instruction: Instruction,
    pub origin: Option<Origin>,
}

/// Instructions that always run together. There is at least one.
pub struct Block {
    pub instructions: Vec<Placed>,
    /// Whether a jump leads here.
    pub is_target: bool,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Ordinary,
    /// The block is on the way out of native code.
    Exit(Option<Cause>),
}

impl Block {
    pub fn offset(&self) -> usize {
        self.instructions[0].offset
    }

    fn last(&self) -> &Placed {
        &self.instructions[self.instructions.len() - 1]
    }

    /// The one block that control goes on to, if there is just one.
    fn only_successor(&self) -> Option<usize> {
        let last = self.last();
        match last.instruction.flow {
            Flow::Next | Flow::CallOfUnit => Some(last.offset + last.instruction.length),
            Flow::Jump(target) => Some(target),
            Flow::Branch(_) | Flow::End => None,
        }
    }

    /// The origin of the jump or the return that ends the block, if it has one.
    fn origin_of_end(&self) -> Option<Origin> {
        let last = self.last();
        match last.instruction.flow {
            Flow::Next | Flow::CallOfUnit => None,
            Flow::Jump(_) | Flow::Branch(_) | Flow::End => last.origin,
        }
    }

    fn origins(&self) -> impl Iterator<Item = Origin> {
        self.instructions.iter().filter_map(|placed| placed.origin)
    }

    /// The cause that any of the block's instructions gives.
    fn own_cause(&self) -> Option<Cause> {
        self.origins().find_map(|origin| match origin {
            Origin::Exit(cause) => cause,
            Origin::Entry
            | Origin::Instruction(_)
            | Origin::Guard(..)
            | Origin::Return
            | Origin::Vectors(_) => None,
        })
    }
}

/// The blocks of a unit, in order of address.
pub fn of(code: &NativeCode) -> Vec<Block> {
    let (instructions, targets) = decode_reachable(code);
    let mut blocks: Vec<Block> = Vec::new();
    let mut has_ended = true;
    for (offset, instruction) in instructions {
        let is_target = targets.contains(&offset);
        let ends_block = !matches!(instruction.flow, Flow::Next | Flow::CallOfUnit);
        let placed = Placed {
            offset,
            instruction,
            origin: origin_at(code, offset),
        };
        match blocks.last_mut() {
            Some(block) if !has_ended && !is_target => block.instructions.push(placed),
            _ => blocks.push(Block {
                instructions: vec![placed],
                is_target,
                role: Role::Ordinary,
            }),
        }
        has_ended = ends_block;
    }
    mark_exits(&mut blocks);
    blocks
}

/// The block that starts at an offset.
pub fn index_at(blocks: &[Block], offset: usize) -> Option<usize> {
    blocks.binary_search_by_key(&offset, Block::offset).ok()
}

/// Gives the instructions by their offsets, and the offsets that jumps lead to.
fn decode_reachable(code: &NativeCode) -> (BTreeMap<usize, Instruction>, BTreeSet<usize>) {
    let mut decoder = Decoder::new(code);
    let mut instructions = BTreeMap::new();
    let mut targets = BTreeSet::new();
    let mut waiting = vec![0];
    while let Some(offset) = waiting.pop() {
        if instructions.contains_key(&offset) {
            continue;
        }
        let Some(instruction) = decoder.decode(offset) else {
            continue;
        };
        if let Flow::Jump(target) | Flow::Branch(target) = instruction.flow {
            targets.insert(target);
            waiting.push(target);
        }
        if let Flow::Next | Flow::CallOfUnit | Flow::Branch(_) = instruction.flow {
            waiting.push(offset + instruction.length);
        }
        instructions.insert(offset, instruction);
    }
    (instructions, targets)
}

fn origin_at(code: &NativeCode, offset: usize) -> Option<Origin> {
    let index = code
        .origins
        .partition_point(|(bytes, _)| bytes.end <= offset);
    let (bytes, origin) = code.origins.get(index)?;
    bytes.contains(&offset).then_some(*origin)
}

fn mark_exits(blocks: &mut [Block]) {
    for block in blocks.iter_mut() {
        if let Some(Origin::Exit(cause)) = block.origin_of_end() {
            block.role = Role::Exit(cause.or(block.own_cause()));
        }
    }
    // The exits are laid out last. A block with no end of its own is one of them if it leads to
    // one, and either lies among them or holds nothing that was written for other code.
    let first_exit = blocks.iter().position(|block| block.role != Role::Ordinary);
    for index in (1..blocks.len()).rev() {
        let block = &blocks[index];
        let successor = block.only_successor().and_then(|at| index_at(blocks, at));
        let is_among_exits = first_exit.is_some_and(|first| first < index);
        let is_bare = block
            .origins()
            .all(|origin| matches!(origin, Origin::Exit(_)));
        if block.origin_of_end().is_none()
            && (is_among_exits || is_bare)
            && let Some(Role::Exit(cause)) = successor.map(|next| blocks[next].role)
        {
            blocks[index].role = Role::Exit(block.own_cause().or(cause));
        }
    }
}
