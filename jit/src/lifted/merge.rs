//! Merges the functions of a mutual recursion into one that calls only itself.
//!
//! Lowering can turn a function's calls of itself into jumps, and so spare a deep recursion its
//! native frames. This gives the same to routines that call each other. The merged function takes
//! one more parameter, after LB, which says whose body is to run.
//!
//! ```text
//! even(lb, n): ... call odd(lb+4, n-1)        both(lb, which, n):
//! odd(lb, n):  ... call even(lb+4, n-1)   ->      if which == 0: ... call both(lb+4, 1, n-1)
//!                                                 else:          ... call both(lb+4, 0, n-1)
//! ```
//!
//! Missing arguments and results are made up with zeros. This comes after the passes, which learn
//! more from separate functions. If lowering cannot loop the merged function after all, that has
//! only cost a test in each call.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use tam_machine::hash::HashMap;

use super::ir::{
    Block, BlockId, End, Expr, Function, FunctionId, InlinedId, Inst, PlaceId, Program,
};
use super::linear::Linear;
use super::lower::LoopedRecursion;
use crate::analysis::graph::{component_leaders, postorder};
use crate::analysis::value::Temp;

/// The position of the parameter that picks the body.
const SELECTOR: usize = 1;

/// How the merged function is called in the place of one of its members.
#[derive(Clone, Copy)]
struct Redirection {
    merged: FunctionId,
    selector: i64,
    parameters: usize,
    results: usize,
}

pub fn recursions(program: &mut Program) {
    let mut redirections = HashMap::default();
    for cycle in cycles(program) {
        let functions = std::mem::take(&mut program.functions);
        let (members, others) = functions
            .into_iter()
            .partition(|(id, _)| cycle.contains(id));
        program.functions = others;
        program.functions.push(merge(members, &mut redirections));
    }
    for function in program.bodies_mut() {
        redirect_calls(function, &redirections);
    }
}

/// The sets of functions that call each other, and are small enough to become one looped recursion.
fn cycles(program: &Program) -> Vec<Vec<FunctionId>> {
    let mut functions: SecondaryMap<FunctionId, Option<&Function>> = SecondaryMap::new();
    for (id, function) in &program.functions {
        functions[*id] = Some(function);
    }
    let calls_of = |function: &Option<&Function>| {
        let calls = function.iter().flat_map(|function| function.calls());
        calls.map(|call| call.callee).collect()
    };
    let callees: PrimaryMap<FunctionId, Vec<FunctionId>> =
        functions.values().map(calls_of).collect();
    let order = postorder(callees.keys(), |id| callees[id].iter().copied());
    let mut members: SecondaryMap<FunctionId, Vec<FunctionId>> = SecondaryMap::new();
    for (id, leader) in component_leaders(&callees, &order).iter() {
        members[leader.unwrap_or(id)].push(id);
    }
    let is_worth_merging = |cycle: &&Vec<FunctionId>| {
        let size = cycle
            .iter()
            .flat_map(|&id| functions[id])
            .map(Function::size)
            .sum();
        let calls = cycle.iter().flat_map(|&id| &callees[id]);
        cycle.len() > 1
            && LoopedRecursion::may_have(
                size,
                calls.filter(|callee| cycle.contains(callee)).count(),
            )
    };
    members.values().filter(is_worth_merging).cloned().collect()
}

/// Makes one function of the members, which takes the id of the first.
fn merge(
    members: Vec<(FunctionId, Function)>,
    redirections: &mut HashMap<FunctionId, Redirection>,
) -> (FunctionId, Function) {
    let (id, first) = &members[0];
    let id = *id;
    let mut merged = Function {
        entry: first.entry,
        ..Function::default()
    };
    let mut parameter_count = 0;
    for (_, member) in &members {
        parameter_count = parameter_count.max(member.parameters().len() + 1);
        merged.results = merged.results.max(member.results);
    }
    let mut parameters: Vec<Temp> = (0..parameter_count)
        .map(|_| merged.new_temp(None))
        .collect();
    let all_parameters = parameters.clone();
    let selector = parameters.remove(SELECTOR);

    let last = members.len() - 1;
    for (index, (member_id, member)) in members.into_iter().enumerate() {
        if index < last {
            add_test(&mut merged, selector, index as i64, member.blocks.len());
        }
        append(&mut merged, member, &parameters);
        let redirection = Redirection {
            merged: id,
            selector: index as i64,
            parameters: parameter_count,
            results: merged.results,
        };
        redirections.insert(member_id, redirection);
    }
    merged.blocks[BlockId::ENTRY].parameters = all_parameters;
    (id, merged)
}

/// Adds a block that leads to the next if the selector has that value, and else skips a body of
/// that many blocks.
fn add_test(merged: &mut Function, selector: Temp, value: i64, body_blocks: usize) {
    let test = merged.new_temp(Some(Expr::Equal(selector.into(), Linear::number(value))));
    let body = merged.blocks.len() + 1;
    merged.blocks.push(Block {
        parameters: Vec::new(),
        insts: vec![Inst::Define(test)],
        end: End::Branch(
            test.into(),
            BlockId::new(body),
            BlockId::new(body + body_blocks),
        ),
    });
}

/// The new numbers of what one member has numbered.
struct Renumbering {
    temps: PrimaryMap<Temp, Temp>,
    first_block: usize,
    first_place: usize,
    first_inlined: usize,
}

impl Renumbering {
    fn value(&self, value: &mut Linear) {
        if let Some(term) = &mut value.term {
            term.temp = self.temps[term.temp];
        }
    }

    fn block(&self, block: &mut BlockId) {
        *block = BlockId::new(self.first_block + block.index());
    }

    fn inlined(&self, call: &mut Option<InlinedId>) {
        *call = call.map(|id| InlinedId::new(self.first_inlined + id.index()));
    }

    fn inst(&self, inst: &mut Inst) {
        inst.each_operand(|value| self.value(value));
        for result in inst.results_mut() {
            *result = self.temps[*result];
        }
        for access in inst.accesses_mut() {
            access.place = PlaceId::new(self.first_place + access.place.index());
        }
        if let Some(safepoint) = inst.safepoint_mut() {
            self.inlined(&mut safepoint.inlined);
        }
    }
}

/// Adds a member's body, in which the merged function's `parameters` stand for the member's own.
fn append(merged: &mut Function, mut member: Function, parameters: &[Temp]) {
    let mut numbers = Renumbering {
        temps: member.temps.keys().map(|_| merged.new_temp(None)).collect(),
        first_block: merged.blocks.len(),
        first_place: merged.places.len(),
        first_inlined: merged.inlined.len(),
    };
    let own_parameters = std::mem::take(&mut member.blocks[BlockId::ENTRY].parameters);
    for (own, &shared) in own_parameters.into_iter().zip(parameters) {
        numbers.temps[own] = shared;
    }
    for (temp, mut definition) in member.temps {
        if let Some(expr) = &mut definition {
            expr.each_operand(|value| numbers.value(value));
        }
        merged.temps[numbers.temps[temp]] = definition;
        merged.sites[numbers.temps[temp]] = member.sites[temp];
    }
    for (_, (call, mut outer)) in member.inlined {
        numbers.inlined(&mut outer);
        merged.inlined.push((call, outer));
    }
    for (_, place) in member.places {
        merged.places.push(place);
    }
    for (_, mut block) in member.blocks {
        for parameter in &mut block.parameters {
            *parameter = numbers.temps[*parameter];
        }
        for inst in &mut block.insts {
            numbers.inst(inst);
        }
        block.end.each_operand(|value| numbers.value(value));
        match &mut block.end {
            End::Jump(target, _) => numbers.block(target),
            End::Branch(_, yes, no) => {
                numbers.block(yes);
                numbers.block(no);
            }
            End::Return(values) => values.resize(merged.results, Linear::ZERO),
            End::Halt(safepoint) => numbers.inlined(&mut safepoint.inlined),
            End::GiveUp(_) => {}
        }
        merged.blocks.push(block);
    }
}

fn redirect_calls(function: &mut Function, redirections: &HashMap<FunctionId, Redirection>) {
    let Function { blocks, temps, .. } = function;
    for inst in blocks.values_mut().flat_map(|block| &mut block.insts) {
        if let Inst::Call(call) = inst
            && let Some(redirection) = redirections.get(&call.callee)
        {
            call.callee = redirection.merged;
            call.arguments
                .insert(SELECTOR, Linear::number(redirection.selector));
            call.arguments.resize(redirection.parameters, Linear::ZERO);
            call.results
                .resize_with(redirection.results, || temps.push(None));
        }
    }
}
