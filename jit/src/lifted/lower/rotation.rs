//! Rotates the loops that tail calls have become.
//!
//! Such a loop tests for its base case at its top, so each lap would take a branch there and a jump
//! at its end. Lowering writes a copy of the head in the place of each jump back, and a lap then
//! has one branch. The lifter has already rotated the program's own loops.

use cranelift_entity::EntitySet;

use crate::analysis::value::Temp;
use crate::lifted::ir::{Block, BlockId, End, Expr, Function, Inst};

/// The most instructions in a head that is copied.
const MAX_COPIED: usize = 8;

/// The heads of the loops that are rotated.
#[derive(Default)]
pub struct Rotation {
    heads: EntitySet<BlockId>,
}

impl Rotation {
    pub fn plan(function: &Function) -> Rotation {
        let mut heads = EntitySet::new();
        for (id, block) in &function.blocks {
            if let End::Jump(head, _) = block.end
                && head <= id
                && is_worth_copying(&function.blocks[head])
            {
                heads.insert(head);
            }
        }
        Rotation { heads }
    }

    /// Whether each jump back to this block becomes a copy of it.
    pub fn copies(&self, head: BlockId) -> bool {
        self.heads.contains(head)
    }

    /// The temporaries that need a variable, since each copy of their head defines them again.
    ///
    /// A test that only its own block uses needs none, and so can still be branched on directly.
    pub fn redefined(&self, function: &Function) -> Vec<Temp> {
        if self.heads.is_empty() {
            return Vec::new();
        }
        let homes = function.homes();
        let mut used_elsewhere = EntitySet::new();
        for (id, block) in &function.blocks {
            used_elsewhere.extend(
                block
                    .uses(&function.temps)
                    .filter(|&temp| homes[temp] != id),
            );
        }
        let is_local_test = |temp: Temp| {
            function.temps[temp].is_some_and(Expr::is_test) && !used_elsewhere.contains(temp)
        };
        let defined = self
            .heads
            .iter()
            .flat_map(|head| function.blocks[head].defined());
        defined.filter(|&temp| !is_local_test(temp)).collect()
    }
}

/// Whether the block is the short head of a loop of tail calls. Only such a head checks for room.
fn is_worth_copying(head: &Block) -> bool {
    // What only tests ask for must not change the shape of the code.
    let insts = || head.insts.iter().filter(|inst| !inst.is_for_tests());
    let is_plain = |inst: &Inst| {
        matches!(
            inst,
            Inst::Define(_) | Inst::Guard(..) | Inst::Load(..) | Inst::Room(_)
        )
    };
    matches!(head.end, End::Branch(..))
        && insts().nth(MAX_COPIED).is_none()
        && insts().all(is_plain)
        && insts().any(|inst| matches!(inst, Inst::Room(_)))
}
