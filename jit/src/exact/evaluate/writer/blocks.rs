//! The blocks of a unit while they are being written.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use tam_machine::CodeAddress;

use crate::exact::ir::{Block, BlockId, Branch, End, Inst};
use crate::exact::value::Temp;

/// A unit's blocks. Any layer may read them, and only the writer changes them.
pub struct Blocks {
    blocks: PrimaryMap<BlockId, Block>,
    /// For each side of a branch, the block that branched.
    parents: SecondaryMap<BlockId, Option<BlockId>>,
}

impl Blocks {
    pub fn insts(&self, block: BlockId) -> &[Inst] {
        &self.blocks[block].insts
    }

    pub fn is_cold(&self, block: BlockId) -> bool {
        self.blocks[block].is_cold
    }

    /// The branch that a block is a side of, if there is one.
    pub fn branch_to(&self, side: BlockId) -> Option<Branch> {
        match self.blocks[self.parents[side]?].end {
            Some(End::Branch(branch)) => Some(branch),
            _ => None,
        }
    }

    /// Starts with only [`BlockId::FIRST`].
    pub(super) fn new() -> Blocks {
        Blocks {
            blocks: PrimaryMap::from_iter([Block::default()]),
            parents: SecondaryMap::new(),
        }
    }

    pub(super) fn finish(self) -> PrimaryMap<BlockId, Block> {
        self.blocks
    }

    pub(super) fn new_join(&mut self) -> BlockId {
        self.blocks.push(Block {
            parameters: Some(Vec::new()),
            ..Block::default()
        })
    }

    /// A side of the branch that will end `parent`.
    pub(super) fn new_side(&mut self, parent: BlockId) -> BlockId {
        let is_cold = self.is_cold(parent);
        let side = self.blocks.push(Block {
            is_cold,
            ..Block::default()
        });
        self.parents[side] = Some(parent);
        side
    }

    pub(super) fn parameter_count(&self, block: BlockId) -> usize {
        self.blocks[block].parameters().len()
    }

    pub(super) fn add_parameter(&mut self, block: BlockId, temp: Temp) {
        self.blocks[block]
            .parameters
            .get_or_insert_default()
            .push(temp);
    }

    pub(super) fn mark_cold(&mut self, block: BlockId) {
        self.blocks[block].is_cold = true;
    }

    pub(super) fn push(&mut self, block: BlockId, inst: Inst, site: CodeAddress) {
        self.blocks[block].insts.push(inst);
        self.blocks[block].sites.push(site);
    }

    pub(super) fn close(&mut self, block: BlockId, end: End, site: CodeAddress) {
        self.blocks[block].end = Some(end);
        self.blocks[block].end_site = site;
    }

    /// Moves the operations of both sides of a branch into the block that branched. Gives that
    /// block, which is open again.
    pub(super) fn merge_sides(&mut self, passed: BlockId, failed: BlockId) -> BlockId {
        let parent = self.parents[passed].expect("a side of a branch has a parent");
        self.blocks[parent].end = None;
        for side in [passed, failed] {
            let insts = std::mem::take(&mut self.blocks[side].insts);
            self.blocks[parent].insts.extend(insts);
            let sites = std::mem::take(&mut self.blocks[side].sites);
            self.blocks[parent].sites.extend(sites);
        }
        parent
    }
}
