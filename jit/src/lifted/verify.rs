//! The verifier of lifted code's IR.
//!
//! The passes are assumed to have faults, so every compilation is checked before it is lowered, in
//! release builds too. The verifier knows nothing of the passes. It checks that the IR is
//! well-formed SSA, which lowering relies on. If it objects, only that compilation is lost, and the
//! run goes on in exact code.
//!
//! Accesses, divisions, calls and polls are checked later, on Cranelift's IR, by `codegen::verify`.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use tam_machine::hash::HashMap;

use super::ir::{BlockId, End, Function, FunctionId, Inst, Program};
use crate::analysis::graph::{dominators, postorder, ranks};
use crate::analysis::value::Temp;

/// What is wrong with a function.
type Objection = &'static str;

#[derive(PartialEq)]
struct Signature {
    parameters: usize,
    results: usize,
}

type Signatures = HashMap<FunctionId, Signature>;

pub fn program(program: &Program) -> Result<(), String> {
    let mut signatures = Signatures::default();
    for (id, function) in &program.functions {
        let signature = Signature {
            parameters: function.parameters().len(),
            results: function.results,
        };
        signatures.insert(*id, signature);
    }
    for (index, function) in program.bodies().enumerate() {
        let is_main = index == 0;
        check_counts(function, &signatures, is_main)
            .and_then(|()| check_ssa(function))
            .map_err(|objection| format!("in the function at {}, {objection}", function.entry))?;
    }
    Ok(())
}

fn require(holds: bool, objection: Objection) -> Result<(), Objection> {
    if holds { Ok(()) } else { Err(objection) }
}

/// Checks that every jump, call and return passes as many values as its target takes.
fn check_counts(
    function: &Function,
    signatures: &Signatures,
    is_main: bool,
) -> Result<(), Objection> {
    require(
        function.parameters().is_empty() == is_main,
        "the entry has the wrong parameters",
    )?;
    let takes = |target: BlockId, count: usize| {
        let block = function.blocks.get(target);
        target != BlockId::ENTRY && block.is_some_and(|block| block.parameters.len() == count)
    };
    for block in function.blocks.values() {
        let fits = match &block.end {
            End::Jump(target, values) => takes(*target, values.len()),
            End::Branch(_, yes, no) => takes(*yes, 0) && takes(*no, 0),
            End::Return(values) => !is_main && values.len() == function.results,
            End::Halt(_) | End::GiveUp(_) => true,
        };
        require(fits, "a block ends with the wrong values")?;
    }
    for call in function.calls() {
        let signature = Signature {
            parameters: call.arguments.len(),
            results: call.results.len(),
        };
        // Only the main program has no parameters, and nothing may call it.
        let fits = signature.parameters > 0 && signatures.get(&call.callee) == Some(&signature);
        require(fits, "a call does not fit its callee")?;
    }
    Ok(())
}

/// Says in constant time whether one block dominates another.
///
/// In a postorder of the dominator tree, the blocks that a block dominates lie together, and end
/// with it.
struct Dominance {
    rank: SecondaryMap<BlockId, usize>,
    /// The lowest rank among the blocks that each block dominates.
    first_dominated: SecondaryMap<BlockId, usize>,
}

impl Dominance {
    fn new(predecessors: &PrimaryMap<BlockId, Vec<BlockId>>) -> Dominance {
        let mut children: SecondaryMap<BlockId, Vec<BlockId>> = SecondaryMap::new();
        for (block, &parent) in dominators(predecessors).iter().skip(1) {
            children[parent].push(block);
        }
        let order = postorder([BlockId::ENTRY], |block| children[block].iter().copied());
        let rank = ranks(&order);
        let mut first_dominated = SecondaryMap::new();
        for &block in &order {
            first_dominated[block] = match children[block].first() {
                Some(&child) => first_dominated[child],
                None => rank[block],
            };
        }
        Dominance {
            rank,
            first_dominated,
        }
    }

    fn dominates(&self, upper: BlockId, lower: BlockId) -> bool {
        (self.first_dominated[upper]..=self.rank[upper]).contains(&self.rank[lower])
    }
}

/// The temporaries that have been defined so far, in a pass over the blocks in order.
struct Defined {
    dominance: Dominance,
    homes: SecondaryMap<Temp, Option<BlockId>>,
}

impl Defined {
    fn add(&mut self, temps: &[Temp], block: BlockId) -> Result<(), Objection> {
        for &temp in temps {
            require(self.homes[temp].is_none(), "a value is defined twice")?;
            self.homes[temp] = Some(block);
        }
        Ok(())
    }

    fn check_uses(
        &self,
        temps: impl IntoIterator<Item = Temp>,
        block: BlockId,
    ) -> Result<(), Objection> {
        for temp in temps {
            let is_visible =
                self.homes[temp].is_some_and(|home| self.dominance.dominates(home, block));
            require(is_visible, "a value is used before it is defined")?;
        }
        Ok(())
    }
}

/// Checks that every temporary is defined once, in a place that dominates its uses.
fn check_ssa(function: &Function) -> Result<(), Objection> {
    let predecessors = function.predecessors();
    for (block, sources) in predecessors.iter().skip(1) {
        require(
            sources.iter().any(|&source| source < block),
            "a block is out of order",
        )?;
    }
    let mut defined = Defined {
        dominance: Dominance::new(&predecessors),
        homes: SecondaryMap::new(),
    };
    for (id, block) in &function.blocks {
        defined.add(&block.parameters, id)?;
        for inst in &block.insts {
            let needs_expression = matches!(inst, Inst::Define(_));
            for &result in inst.results() {
                require(
                    function.temps[result].is_some() == needs_expression,
                    "a value has two meanings",
                )?;
            }
            defined.check_uses(inst.uses(&function.temps), id)?;
            defined.add(inst.results(), id)?;
        }
        defined.check_uses(block.end.uses(), id)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lifted::ir::parse;

    /// What the verifier says of a function that takes LB, beside a main program that halts. A `|`
    /// stands for a line break.
    fn objection(body: &str) -> String {
        let text =
            format!("function f0 | b0(): | poll | halt at 0 | function f1 | b0(t0): | {body}");
        let parsed = parse::program(&text.replace('|', "\n"));
        program(&parsed).err().unwrap_or_default()
    }

    #[test]
    fn it_accepts_a_recursion_and_a_loop() {
        assert_eq!(objection("poll | call f1(0) | return()"), "");
        assert_eq!(objection("jump b1() | b1(): | poll | jump b1()"), "");
    }

    #[test]
    fn it_objects_to_each_kind_of_fault() {
        for (body, expected) in [
            ("poll | call f1() | return()", "does not fit"),
            (
                "poll | if t0 then b1 else b2 | b1(): | return(0) | b2(): | return()",
                "wrong values",
            ),
            ("poll | t1 = HeapTop | t1 = HeapTop | return()", "twice"),
            (
                "poll | jump b2() | b1(): | return() | b2(): | jump b1()",
                "out of order",
            ),
            (
                "poll | if t0 then b1 else b2 | b1(): | t1 = HeapTop | return() | b2(): | spend t1 | return()",
                "before it",
            ),
        ] {
            let found = objection(body);
            assert!(found.contains(expected), "{body}: {found}");
        }
    }
}
