//! The `ranges` pass: finds the range of every value in the program, and drops the guards that
//! cannot fail.
//!
//! # The problem
//!
//! The lifter guards every sum against overflow and every index against its array. Nearly all those
//! guards pass in every run, but showing so takes knowledge from far away: from a loop's test, from
//! a routine's callers, or from all the stores to an array. In this loop both guards are needless.
//! (`for Index at 7` says what a guard checks, and for which instruction.)
//!
//! ```text
//! b0():                                           i := 0;
//!     jump b1(0)
//! b1(t0):                                         while i < 10 do
//!     guard t0 in 0..=9, for Index at 7           begin
//!     [t0] := 1                                     a[i] := 1;
//!     guard t0 in ..=32766, for Overflow at 12      i := i + 1
//!     t1 = t0+1 < 10                              end
//!     if t1 then b2 else b3
//! b2():
//!     jump b1(t0+1)
//! b3():
//!     halt at 20
//! ```
//!
//! # The method
//!
//! This is abstract interpretation with intervals. The pass runs the program on [`Estimate`]s in
//! the place of values. An estimate is a range, and a flag that says whether the value may be
//! unset.
//!
//! A *walk* of a function ([`Walk`]) goes through its blocks once, and works out each result's
//! estimate from those of the operands. After a guard, and on each side of a branch, it narrows the
//! estimates of the values that were tested. That holds in the blocks which this one *dominates*:
//! those that cannot be reached without passing it. The walk takes a block after all the blocks
//! that jump to it, except for the jumps that close a loop.
//!
//! One walk is not enough where values flow in a circle. That happens at *junctions*, where values
//! from several sources meet: the parameters of loops and functions, the results of functions, and
//! the classes of the store (a class is a set of words that loads and stores may share). So
//! [`Junctions`] keeps two estimates of each. A walk reads what is *assumed* of a junction, and
//! records what *arrives* there. The assumptions are right if nothing arrives outside them. At
//! first a class is assumed to hold 0, and any other junction nothing at all. (The parameters of
//! other blocks need no assumption, since all their values have arrived before the walk gets
//! there.)
//!
//! A *round* walks every function once. There are three kinds, in this order:
//!
//! 1. *Widening* rounds grow the assumptions until nothing arrives outside them. To get there
//!    quickly, a bound that has to move goes on to the next *stop*. The stops are 0, ±1, ±maxint,
//!    the ends of a word, and a constant that the value is tested to be equal to. So the result is
//!    right, but may be too wide.
//! 2. Two *narrowing* rounds win some of that back. What arrived under right assumptions is right
//!    too, and often narrower, so it is assumed instead.
//! 3. One *rewriting* round narrows once more, and changes the code as it goes. [`rewrite`] has the
//!    changes.
//!
//! In the example, the junction is `t0`:
//!
//! | round | `t0` is assumed to be | what arrives from `b0` and `b2` | so |
//! |---|---|---|---|
//! | widening | 0, once that arrives | 0 and 1 | its top goes to the stop 1 |
//! | widening | `0..=1` | 0 and `1..=2` | its top goes to the stop 32767 |
//! | widening | `0..=32767` | 0 and `1..=9`, thanks to the branch | nothing has grown |
//! | narrowing | `0..=9` | 0 and `1..=9` | |
//! | rewriting | `0..=9` | | both guards are dropped |
//!
//! The pass relies on the blocks being numbered so that only the jumps which close loops lead back.
//! It also relies on the classes: whatever a load reads was stored in its class, or is 0, or is
//! unset. With `checks_facts`, which most tests set, every estimate is asserted at run time.

mod junctions;
mod rewrite;
mod walk;

use cranelift_entity::{EntitySet, PrimaryMap};

use super::classes::Classes;
use super::dominator_walk::{Visit, WayIn, visits};
use super::estimate::Estimate;
use super::order::put_in_order;
use super::settings::Settings;
use crate::analysis::value::Range;
use crate::error::CompileError;
use crate::lifted::ir::{Block, BlockId, End, Function, Program};
use crate::meter::{Meter, Work};
use junctions::{Edge, Growth, Junctions};
use walk::Walk;

/// In this many rounds at the start, only a jump that closes a loop moves a bound on to a stop. Any
/// other value just joins the assumption, since most junctions have settled by then.
const GENTLE_ROUNDS: usize = 2;
/// A long chain of calls or stores passes news on by one link in each round. To bound the time,
/// every assumption takes in `-maxint..=maxint` after the round with this number.
const ROUND_BEFORE_MAXINT: usize = 10;
/// After the round with this number, every assumption takes in any word.
const ROUND_BEFORE_ANY_WORD: usize = 18;
const NARROWING_ROUNDS: usize = 2;

/// Whether a round only looks at the code, or also changes it.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Estimating,
    Rewriting,
}

/// The order in which a round takes the functions. The program lists them as the lifter reached
/// them, so callers mostly come first. Only the speed of the analysis depends on that.
#[derive(Clone, Copy, PartialEq)]
enum Direction {
    CallersFirst,
    CalleesFirst,
}

struct Analysis<'a> {
    program: &'a mut Program,
    classes: &'a Classes,
    settings: Settings,
    meter: &'a Meter,
    junctions: Junctions,
    /// The order in which to walk the blocks of each of the program's functions.
    visits: Vec<Vec<Visit>>,
}

pub fn run(
    program: &mut Program,
    classes: &Classes,
    settings: Settings,
    meter: &Meter,
) -> Result<(), CompileError> {
    let mut analysis = Analysis {
        junctions: Junctions::new(program, classes, settings.config.maxint().into()),
        visits: program.bodies().map(visits).collect(),
        program,
        classes,
        settings,
        meter,
    };
    analysis.widen()?;
    for _ in 0..NARROWING_ROUNDS {
        analysis.narrow(Mode::Estimating)?;
    }
    analysis.narrow(Mode::Rewriting)?;
    // A branch that has become a jump leaves blocks that cannot be reached.
    for function in program.bodies_mut() {
        put_in_order(function);
    }
    Ok(())
}

impl Analysis<'_> {
    /// Runs widening rounds until one finds that nothing arrives outside what is assumed.
    fn widen(&mut self) -> Result<(), CompileError> {
        for round in 0.. {
            let growth = if round < GENTLE_ROUNDS {
                Growth::InLoops
            } else {
                Growth::Everywhere
            };
            // Arguments flow from callers and results from callees, so the rounds take turns in
            // each direction.
            let direction = if round % 2 == 0 {
                Direction::CallersFirst
            } else {
                Direction::CalleesFirst
            };
            self.junctions.begin_widening(growth);
            self.walk_program(direction, Mode::Estimating)?;
            if !self.junctions.has_grown() {
                break;
            }
            if round == ROUND_BEFORE_MAXINT {
                let arithmetic = Range::around_zero(self.settings.config.maxint().into());
                self.junctions.widen_all(Estimate::of(arithmetic));
            } else if round == ROUND_BEFORE_ANY_WORD {
                self.junctions.widen_all(Estimate::ANY_WORD);
            }
        }
        Ok(())
    }

    /// Assumes what arrived in the last round, and runs another.
    fn narrow(&mut self, mode: Mode) -> Result<(), CompileError> {
        self.junctions.begin_narrowing();
        self.walk_program(Direction::CallersFirst, mode)
    }

    fn walk_program(&mut self, direction: Direction, mode: Mode) -> Result<(), CompileError> {
        self.meter.charge(Work::Pass(self.program.size()))?;
        let count = self.program.functions.len();
        for step in 0..count {
            let index = match direction {
                Direction::CallersFirst => step,
                Direction::CalleesFirst => count - 1 - step,
            };
            let (id, function) = &mut self.program.functions[index];
            let Function { blocks, temps, .. } = function;
            let classes = self.classes.of_places(*id);
            let mut walk = Walk::new(
                *id,
                temps,
                classes,
                &mut self.junctions,
                self.settings,
                self.program.margin,
            );
            walk_function(&mut walk, blocks, &self.visits[index], mode);
        }
        Ok(())
    }
}

/// Walks the blocks of one function.
fn walk_function(
    walk: &mut Walk<'_>,
    blocks: &mut PrimaryMap<BlockId, Block>,
    visits: &[Visit],
    mode: Mode,
) {
    let mut loop_heads = EntitySet::new();
    for visit in visits.iter().filter(|visit| visit.way_in == WayIn::Loop) {
        loop_heads.insert(visit.block);
    }
    // These branches stay until the walk is over, since each side looks at its branch when it is
    // visited.
    let mut settled_branches = Vec::new();
    for &visit in visits {
        walk.enter(visit, &blocks[visit.block].parameters);
        if let WayIn::Side { from, holds } = visit.way_in
            && let End::Branch(test, ..) = blocks[from].end
        {
            walk.suppose(test, Range::only(holds.into()));
        }

        let block = &mut blocks[visit.block];
        match mode {
            Mode::Estimating => block.insts.iter().for_each(|inst| walk.step(inst)),
            Mode::Rewriting => rewrite::block(walk, block),
        }

        match blocks[visit.block].end {
            End::Jump(target, ref values) => {
                let edge = if !loop_heads.contains(target) {
                    Edge::Forward
                } else if target > visit.block {
                    Edge::IntoLoop
                } else {
                    Edge::Back
                };
                walk.jump(edge, &blocks[target].parameters, values);
            }
            End::Return(ref values) => walk.give_results(values),
            End::Branch(test, yes, no) if mode == Mode::Rewriting => {
                match walk.range(test).single() {
                    Some(1) => settled_branches.push((visit.block, yes)),
                    Some(_) => settled_branches.push((visit.block, no)),
                    None => {}
                }
            }
            End::Branch(..) | End::Halt(_) | End::GiveUp(_) => {}
        }
    }
    for (block, taken) in settled_branches {
        blocks[block].end = End::Jump(taken, Vec::new());
    }
}
