//! Checks the final IR of every compilation. It knows nothing of the passes, and if it objects, the run goes on in
//! exact code. Accesses and divisions are checked later, on Cranelift's IR.

use super::ir::{BlockId, End, Function, FunctionId, Inst, Program, operands};
use super::linear::Linear;
use crate::analysis::graph_by_index::{dominators, postorder, ranks};
use crate::analysis::value::Temp;
use cranelift_entity::EntityRef;
use tam_machine::hash::HashMap;

/// The work between a call's return and its caller's. Millions of those may follow each other with no poll.
const MOST_UNPOLLED: usize = 32;

/// The numbers of parameters and results.
type Signatures = HashMap<FunctionId, [usize; 2]>;

pub fn program(program: &Program) -> Result<(), String> {
    let signature = |function: &Function| {
        [
            function.blocks[BlockId::ENTRY].parameters.len(),
            function.results,
        ]
    };
    let signatures: Signatures = program
        .functions
        .iter()
        .map(|(id, function)| (*id, signature(function)))
        .collect();
    for (index, (_, function)) in program.functions.iter().enumerate() {
        let checked = shapes(function, &signatures, index == 0)
            .and_then(|()| ssa(function))
            .and_then(|()| polls(function));
        checked
            .map_err(|objection| format!("in the function at {}, {objection}", function.entry))?;
    }
    Ok(())
}

fn require(holds: bool, objection: &'static str) -> Result<(), &'static str> {
    holds.then_some(()).ok_or(objection)
}

/// Every jump, call and return passes what its target takes.
fn shapes(function: &Function, signatures: &Signatures, is_main: bool) -> Result<(), &'static str> {
    require(
        function.blocks[BlockId::ENTRY].parameters.is_empty() == is_main,
        "the entry has the wrong parameters",
    )?;
    let takes = |target: BlockId, count: usize| {
        target.index() > 0
            && function
                .blocks
                .get(target)
                .is_some_and(|block| block.parameters.len() == count)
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
    function.calls().try_for_each(|call| {
        let shape = [call.arguments.len(), call.results.len()];
        require(
            shape[0] > 0 && signatures.get(&call.callee) == Some(&shape),
            "a call does not fit its callee",
        )
    })
}

/// Every temporary is defined once, in a place that dominates its uses.
fn ssa(function: &Function) -> Result<(), &'static str> {
    let predecessors = function.predecessors_by_index();
    let is_ordered =
        |(index, sources): (usize, &Vec<usize>)| sources.iter().any(|&source| source < index);
    require(
        predecessors.iter().enumerate().skip(1).all(is_ordered),
        "a block is out of order",
    )?;
    let mut children = vec![Vec::new(); predecessors.len()];
    dominators(&predecessors)
        .into_iter()
        .enumerate()
        .skip(1)
        .for_each(|(block, parent)| children[parent].push(block));
    let order = postorder(children.len(), [0], |block| children[block].iter().copied());
    // In that order the blocks which one dominates lie just before it.
    let (ranks, mut firsts) = (ranks(children.len(), &order), vec![0; children.len()]);
    order.iter().for_each(|&block| {
        firsts[block] = children[block]
            .first()
            .map_or(ranks[block], |&child| firsts[child])
    });
    let mut homes: Vec<Option<usize>> = vec![None; function.temps.len()];
    for (index, block) in function.blocks.values().enumerate() {
        let define = |homes: &mut [Option<usize>], temps: &[Temp]| {
            require(
                temps
                    .iter()
                    .all(|temp| homes[temp.index()].replace(index).is_none()),
                "a value is defined twice",
            )
        };
        let read = |homes: &[Option<usize>], values: &[Linear]| {
            let dominates = |home: usize| (firsts[home]..=ranks[home]).contains(&ranks[index]);
            let is_defined = |temp: Temp| homes[temp.index()].is_some_and(dominates);
            require(
                values
                    .iter()
                    .filter_map(|value| value.temp())
                    .all(is_defined),
                "a value is used before it is defined",
            )
        };
        define(&mut homes, &block.parameters)?;
        for inst in &block.insts {
            let is_typed =
                |temp: &Temp| function.temps[*temp].is_some() == matches!(inst, Inst::Define(_));
            require(
                inst.results().iter().all(is_typed),
                "a value has two meanings",
            )?;
            read(&homes, &operands(inst, &function.temps))?;
            define(&mut homes, inst.results())?;
        }
        read(&homes, block.end.operands())?;
    }
    Ok(())
}

fn is_poll(inst: &Inst) -> bool {
    matches!(inst, Inst::Poll(_) | Inst::Room(_))
}

/// Every cycle polls, every function does before it calls or returns, and so does every long chain of returns.
fn polls(function: &Function) -> Result<(), &'static str> {
    let before_poll = |block: usize| {
        function.blocks[BlockId::new(block)]
            .insts
            .iter()
            .take_while(|inst| !is_poll(inst))
    };
    let is_open = |block: usize| {
        before_poll(block).count() == function.blocks[BlockId::new(block)].insts.len()
    };
    let onward = |block: usize| {
        function.blocks[BlockId::new(block)]
            .end
            .successors()
            .into_iter()
            .filter(move |_| is_open(block))
    };
    for block in postorder(function.blocks.len(), [0], |block| {
        onward(block)
            .collect::<Vec<_>>()
            .into_iter()
            .map(|each| each.index())
    }) {
        let returns =
            is_open(block) && matches!(function.blocks[BlockId::new(block)].end, End::Return(_));
        require(
            !returns && !before_poll(block).any(|inst| matches!(inst, Inst::Call(_))),
            "the entry does not poll",
        )?;
    }
    let calls = calls_that_need_a_poll(function).ok_or("a loop does not poll")?;
    require(calls.is_empty(), "a chain of returns does not poll")
}

/// Each call, by block and place, from which too much work leads to a return. Those of a block come last first.
/// `None` if a cycle has no poll.
pub fn calls_that_need_a_poll(function: &Function) -> Option<Vec<(BlockId, usize)>> {
    let blocks = &function.blocks;
    let has_poll: Vec<bool> = blocks
        .values()
        .map(|block| block.insts.iter().any(is_poll))
        .collect();
    let has_poll = &has_poll;
    let onward = |block: usize| {
        blocks[BlockId::new(block)]
            .end
            .successors()
            .into_iter()
            .map(|each| each.index())
            .filter(move |_| !has_poll[block])
    };
    let order = postorder(blocks.len(), 0..blocks.len(), onward);
    let ranks = ranks(blocks.len(), &order);
    order
        .iter()
        .all(|&block| onward(block).all(|successor| ranks[successor] < ranks[block]))
        .then_some(())?;
    // The most work from the start of each block to a return, on the paths that neither poll nor call.
    let (mut work_from, mut calls) = (vec![None; blocks.len()], Vec::new());
    for is_final in [false, true] {
        for &block in &order {
            let mut work = match &blocks[BlockId::new(block)].end {
                End::Return(_) => Some(0),
                end => end
                    .successors()
                    .iter()
                    .filter_map(|successor| work_from[successor.index()])
                    .max(),
            };
            for (index, inst) in blocks[BlockId::new(block)].insts.iter().enumerate().rev() {
                if is_final && matches!(inst, Inst::Call(_)) && work > Some(MOST_UNPOLLED) {
                    calls.push((BlockId::new(block), index));
                }
                work = work
                    .zip(work_of(function, inst))
                    .map(|(after, own)| after + own);
            }
            work_from[block] = work;
        }
    }
    Some(calls)
}

/// In simple machine instructions, roughly. `None` for one that polls, as a callee does.
fn work_of(function: &Function, inst: &Inst) -> Option<usize> {
    Some(match inst {
        Inst::Poll(_) | Inst::Room(_) | Inst::Call(_) => return None,
        Inst::Probe(_) | Inst::Assert(_) | Inst::Spend(_) => 0,
        Inst::Define(temp) if function.temps[*temp].is_some_and(|expr| expr.is_division()) => 8,
        Inst::Define(_) | Inst::Guard(..) | Inst::Read(..) => 1,
        Inst::Load(..) | Inst::Store(..) | Inst::Reach { .. } => 2,
        Inst::Copy { .. }
        | Inst::Fill { .. }
        | Inst::Same { .. }
        | Inst::Mark { .. }
        | Inst::Allocate { .. }
        | Inst::Console { .. } => MOST_UNPOLLED + 1,
    })
}

#[cfg(test)]
mod tests {
    use tam_machine::CodeAddress;

    use super::*;
    use crate::OpenCall;
    use crate::lifted::ir::{Block, Call, Register, Safepoint};

    const SAFEPOINT: Safepoint = Safepoint {
        at: CodeAddress(0),
        inlined: None,
        lb: Linear::ZERO,
        height: 0,
    };

    /// Of a function that takes LB and gives nothing, beside a main program that halts.
    fn objection(blocks: Vec<(Vec<Inst>, End)>) -> String {
        let block = |(insts, end)| Block {
            parameters: Vec::new(),
            insts,
            end,
        };
        let function = |blocks: Vec<_>| Function {
            blocks: blocks.into_iter().map(block).collect(),
            temps: (0..50).map(|_| None).collect(),
            ..Function::default()
        };
        let (main, mut routine) = (
            function(vec![(vec![Inst::Poll(SAFEPOINT)], End::Halt(SAFEPOINT))]),
            function(blocks),
        );
        routine.blocks[BlockId::ENTRY]
            .parameters
            .push(Temp::from_u32(0));
        let functions = vec![(FunctionId::MAIN, main), (FunctionId::new(1), routine)];
        program(&Program {
            functions,
            margin: 0,
            has_marks: false,
        })
        .err()
        .unwrap_or_default()
    }

    #[test]
    fn it_objects_to_each_kind_of_fault() {
        let (poll, back) = (|| Inst::Poll(SAFEPOINT), || End::Return(Vec::new()));
        let jump = |block| End::Jump(BlockId::new(block), Vec::new());
        let read = |temp| Inst::Read(Temp::from_u32(temp), Register::HeapTop);
        let call = |arguments| {
            let call = OpenCall {
                entry: CodeAddress(0),
                called_from: CodeAddress(0),
                arguments: None,
            };
            Inst::Call(Box::new(Call {
                callee: FunctionId::new(1),
                arguments,
                results: Vec::new(),
                call,
                safepoint: SAFEPOINT,
            }))
        };
        let recursion = |work: u32| {
            [poll(), call(vec![Linear::ZERO])]
                .into_iter()
                .chain((1..=work).map(read))
                .collect()
        };
        let fork = End::Branch(Temp::from_u32(0).into(), BlockId::new(1), BlockId::new(2));
        for (blocks, expected) in [
            (vec![(recursion(32), back())], ""),
            (vec![(vec![], jump(1)), (vec![poll()], jump(1))], ""),
            (vec![(recursion(33), back())], "chain of returns"),
            (
                vec![(vec![poll()], jump(1)), (vec![], jump(1))],
                "a loop does not poll",
            ),
            (
                vec![
                    (vec![poll()], fork.clone()),
                    (vec![], jump(2)),
                    (vec![], jump(1)),
                ],
                "a loop does not poll",
            ),
            (
                vec![(vec![call(vec![Linear::ZERO]), poll()], back())],
                "entry does not poll",
            ),
            (
                vec![(vec![poll(), call(Vec::new())], back())],
                "does not fit",
            ),
            (
                vec![(vec![poll()], End::Return(vec![Linear::ZERO]))],
                "wrong values",
            ),
            (vec![(vec![poll(), read(1), read(1)], back())], "twice"),
            (
                vec![
                    (vec![poll()], fork),
                    (vec![read(1)], back()),
                    (vec![Inst::Spend(Temp::from_u32(1).into())], back()),
                ],
                "before it",
            ),
        ] {
            let found = objection(blocks);
            assert!(
                found.contains(expected) && found.is_empty() == expected.is_empty(),
                "{expected}: {found}"
            );
        }
    }
}
