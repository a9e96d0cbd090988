//! Calls that are inlined or become jumps, and returns.

use cranelift_entity::EntityRef;
use tam_machine::{CodeAddress, Instruction, Op, Shape};

use super::inlining::Treatment;
use super::paths::Exits;
use super::{Activation, Lifter, TailCalls};
use crate::OpenCall;
use crate::analysis::routines::{RoutineId, WIDEST_TRACKED};
use crate::analysis::value::Extent;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{InlinedId, Place};
use crate::lifted::lift::knowledge::Context;
use crate::lifted::lift::memory::{Aggregate, AreaInfo, LINKS, Role, Words};
use crate::lifted::lift::state::{Area, Edge, Pointer, Value, Word};
use crate::lifted::lift::writer::{Ended, Flow};
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

impl Lifter<'_> {
    pub(super) fn activation(&self) -> &Activation {
        &self.activations[self.activations.len() - 1]
    }

    pub(super) fn activation_mut(&mut self) -> &mut Activation {
        let last = self.activations.len() - 1;
        &mut self.activations[last]
    }

    /// The paths that come back.
    pub(super) fn call(&mut self, instruction: Instruction) -> Flow<Vec<Edge>> {
        if instruction.opcode() == Some(Op::CallI) {
            return self.call_closure();
        }
        let entry = self
            .env
            .code
            .target(self.memory.writer.at)
            .ok_or_else(|| self.memory.writer.give_up(LiftedReason::Jump))?;
        let link = self.memory.register(instruction.n)?;
        self.call_routine(entry, link)
    }

    pub(super) fn call_routine(&mut self, entry: CodeAddress, link: Value) -> Flow<Vec<Edge>> {
        let id = self
            .env
            .routines
            .routine_at(entry)
            .ok_or_else(|| self.memory.writer.give_up(LiftedReason::Jump))?;
        let (routine, floor) = (
            &self.env.routines[id],
            self.memory.floor(self.memory.top_area()),
        );
        if self.memory.state.top().height - routine.arguments < floor {
            return Err(self.memory.writer.give_up(LiftedReason::Operands));
        }
        let (link, tail) = (routine.has_link.then_some(link), self.steps_of_tail(id));
        if let Some(steps) = tail {
            self.jump_back(id, link, steps)?;
        }
        match self.treatment(id) {
            Treatment::Inline { is_sole } => {
                Ok(self.inline(id, link, tail, is_sole, None)?.returns)
            }
            Treatment::BaseCase => self.test_base_case(id, link),
            Treatment::Call => Ok(vec![self.call_natively(id, link)?]),
        }
    }

    fn steps_of_tail(&self, callee: RoutineId) -> Option<i64> {
        let (caller, callee) = (
            &self.env.routines[self.activation().routine],
            &self.env.routines[callee],
        );
        let tail = caller.tail_after(self.env.code, self.memory.writer.at)?;
        let keeps_links = self.memory.state.top().height - callee.arguments - tail.popped >= LINKS;
        (keeps_links && callee.kept() == 0 && callee.results() == caller.results())
            .then_some(tail.steps)
    }

    /// Ends the path, if the tail call can be a jump to an activation of the same routine.
    fn jump_back(&mut self, id: RoutineId, link: Option<Value>, own_steps: i64) -> Flow {
        let Some(index) = self.activations.iter().rposition(|each| each.routine == id) else {
            return Ok(());
        };
        let (area, arguments) = (
            Area(self.memory.first_own_area().0 + index as u16),
            self.env.routines[id].arguments,
        );
        let steps: Option<i64> = self.activations[index + 1..]
            .iter()
            .map(|each| each.tail)
            .sum();
        let passed = self.memory.addresses_in(
            self.memory.top_area(),
            Extent::at(self.memory.state.top().height - arguments, arguments),
        );
        let is_needed = passed
            .iter()
            .map(|(_, value)| *value)
            .chain(link)
            .any(|value| value.points_from(area))
            || self.activations[index..]
                .iter()
                .any(|each| self.memory.knowledge.escaped.contains_key(&each.routine));
        let Some(steps) = steps.filter(|_| !is_needed && arguments <= WIDEST_TRACKED) else {
            return Ok(());
        };
        if let TailCalls::Called = self.activations[index].tail_calls {
            let loops = &mut self.memory.knowledge.units[self.memory.id.index()].loops;
            self.memory.knowledge.has_grown |=
                !loops.contains_key(&self.activations[index].context);
            loops.entry(self.activations[index].context).or_insert(true);
            return Ok(());
        }
        let (base, grown) = (
            self.memory.number(Value::Pointer(self.memory.top())),
            self.memory.state.grown + LINKS,
        );
        if let TailCalls::Unrolled(next, _) = &mut self.activations[index].tail_calls
            && *next.get_or_insert(base) != base
        {
            return Ok(());
        }
        self.memory.knowledge.has_grown |=
            self.env.is_counted && !std::mem::replace(&mut self.memory.knowledge.prepays, true);
        self.memory.writer.note(LiftedProbe::TailLoop);
        let mut tail_calls = std::mem::take(&mut self.activations[index].tail_calls);
        let ended = self.memory.pop_words(arguments).and_then(|values| -> Flow {
            while self.memory.frame_index(area) < Some(self.memory.state.frames.len()) {
                self.memory.drop_frame();
            }
            let old_base = self.memory.areas[area.index()].base.replace(base);
            self.memory.open_frame(link, (-arguments..).zip(values));
            (self.memory.state.grown, self.memory.margin) = (grown, self.memory.margin.max(grown));
            self.memory.state.unspent += own_steps + steps;
            match &mut tail_calls {
                TailCalls::Loop(header) => _ = self.close_loop(header, Some(base)),
                TailCalls::Unrolled(_, edges) => edges.push(self.memory.suspend()),
                TailCalls::Called => unreachable!("it has been called"),
            }
            self.memory.areas[area.index()].base = old_base;
            Err(Ended)
        });
        self.activations[index].tail_calls = tail_calls;
        ended
    }

    /// How the call that is about to be made is named, if the run is stopped in it.
    pub(super) fn open_call(&self, id: RoutineId) -> OpenCall {
        let (routine, mut arguments) = (&self.env.routines[id], [0; 4]);
        let is_known = routine.arguments <= arguments.len() as i64
            && (1..=routine.arguments)
                .zip(arguments.iter_mut().rev())
                .all(|(depth, argument)| {
                    let word = self.memory.state.get(
                        self.memory
                            .top_area()
                            .at(self.memory.state.top().height - depth),
                    );
                    let number = word.and_then(|word| {
                        if let Value::Number(number) = word.value {
                            number.constant()
                        } else {
                            None
                        }
                    });
                    number
                        .filter(|&number| number != Linear::UNSET.offset)
                        .map(|number| *argument = number as i32)
                        .is_some()
                });
        OpenCall {
            entry: routine.entry,
            called_from: self.memory.writer.at,
            arguments: is_known.then_some(arguments),
        }
    }

    fn inline(
        &mut self,
        id: RoutineId,
        link: Option<Value>,
        tail: Option<i64>,
        is_sole: bool,
        general_case: Option<usize>,
    ) -> Flow<Exits> {
        let (routine, caller, call) = (
            &self.env.routines[id],
            self.memory.top_area(),
            self.open_call(id),
        );
        let (words, base) = (
            self.memory.operands(routine.arguments)?,
            self.memory.number(Value::Pointer(self.memory.top())),
        );
        let tracked: Vec<Word> =
            self.memory.state.words[self.memory.state.span(caller, words)].to_vec();
        if tracked.len() as i64 != routine.arguments {
            self.memory.writer.function.aliases.push([
                self.memory.place(caller, words),
                Place::Words(id, words.moved(-words.end)),
            ]);
        }
        self.memory.lower_to(words.start);
        self.memory.grow(routine.arguments + LINKS)?;
        self.memory.state.top_mut().height = words.start;
        self.memory.areas.push(AreaInfo {
            role: Role::Own,
            owner: id,
            base: Some(base),
        });
        self.memory.open_frame(
            link,
            tracked
                .iter()
                .map(|word| (word.slot.offset - words.end, word.value)),
        );

        let is_recursive = self.activations.iter().any(|each| each.routine == id);
        if general_case.is_none() {
            self.memory.writer.note(if is_recursive {
                LiftedProbe::RecursiveInlining
            } else {
                LiftedProbe::Inlining
            });
        }
        let (outer, contexts) = (
            &self.activations[self.activations.len() - 1],
            &mut self.memory.knowledge.units[self.memory.id.index()].contexts,
        );
        let new_context = Context(contexts.len() + 1);
        let context = *contexts
            .entry((outer.context, self.memory.writer.at, id))
            .or_insert(new_context);
        self.memory
            .writer
            .function
            .inlined
            .push((call, outer.inlined));
        let (inlined, at) = (
            Some(InlinedId::from_u32(
                self.memory.writer.function.inlined.len() as u32 - 1,
            )),
            self.memory.writer.at,
        );
        let exits = self.activate(
            Activation {
                routine: id,
                context,
                inlined,
                tail,
                tail_calls: TailCalls::Called,
                own_depth: 0,
                is_sole,
            },
            general_case,
        );
        self.memory.areas.pop();
        self.memory.writer.at = at;
        Ok(exits)
    }

    /// Lifts a routine's body in the top frame.
    pub(super) fn activate(
        &mut self,
        activation: Activation,
        general_case: Option<usize>,
    ) -> Exits {
        let loops = general_case.is_none()
            && self.memory.knowledge.units[self.memory.id.index()]
                .loops
                .get(&activation.context)
                == Some(&true);
        self.memory.writer.at = self.env.routines[activation.routine].entry;
        let outer = std::mem::replace(&mut self.memory.inlined, activation.inlined);
        self.activations.push(activation);
        let exits = if loops {
            self.follow_tail_calls()
        } else {
            self.follow(general_case)
        };
        self.activations.pop();
        self.memory.inlined = outer;
        exits
    }

    /// Lifts the body as a loop, or once for each of its few laps.
    fn follow_tail_calls(&mut self) -> Exits {
        let (area, entry, mut exits) = (
            self.memory.top_area(),
            self.memory.writer.at,
            Exits::default(),
        );
        // A function's own loop holds its first check of room.
        let mut copies = self.memory.inlined.and_then(|_| self.begin_unrolling(None));
        while copies
            .as_mut()
            .is_some_and(|copies| self.begin_copy(copies))
        {
            self.memory.writer.note(LiftedProbe::UnrolledTailCalls);
            self.activation_mut().tail_calls = TailCalls::Unrolled(None, Vec::new());
            exits.returns.extend(self.follow(None).returns);
            let TailCalls::Unrolled(base, edges) =
                std::mem::take(&mut self.activation_mut().tail_calls)
            else {
                unreachable!("each tail call puts it back")
            };
            if edges.is_empty() {
                return exits;
            }
            (self.memory.areas[area.index()].base, self.memory.writer.at) = (base, entry);
            self.memory.merge(edges);
            // The machine has written the links of a new frame.
            self.memory.state.fresh = None;
        }
        self.activation_mut().tail_calls = TailCalls::Loop(self.open_loop(None));
        exits.returns.extend(self.follow(None).returns);
        if let TailCalls::Loop(header) = std::mem::take(&mut self.activation_mut().tail_calls) {
            self.summarise_loop(&header);
        }
        exits
    }

    /// Inlines a routine's first test and its short way out. The other way calls it after all.
    fn test_base_case(&mut self, id: RoutineId, link: Option<Value>) -> Flow<Vec<Edge>> {
        let routine = &self.env.routines[id];
        let (height, arguments) = (
            self.memory.state.top().height,
            self.memory.pop_words(routine.arguments)?,
        );
        self.memory.give(Aggregate::Words(arguments.clone()))?;
        self.memory.writer.note(LiftedProbe::BaseCase);
        let Exits {
            mut returns,
            general_cases,
        } = self.inline(id, link, None, false, routine.general_case)?;
        for edge in general_cases {
            self.memory.resume(edge);
            // The test has changed nothing, and is made again.
            let area = self.memory.top_area();
            self.memory.areas.push(AreaInfo {
                role: Role::Own,
                owner: id,
                base: None,
            });
            let base = self
                .memory
                .number(Value::Pointer(Pointer::to(Area(area.0 - 1).at(height))));
            self.memory.areas[area.index()].base = Some(base);
            self.memory.drop_frame();
            self.memory.areas.pop();
            self.memory.state.unspent -= routine.nodes[0].len() as i64;
            returns.extend(
                self.memory
                    .give(Aggregate::Words(arguments.clone()))
                    .and_then(|()| self.call_natively(id, link)),
            );
        }
        Ok(returns)
    }

    /// `RETURN`. The path goes on only from an inlined call.
    pub(super) fn leave(&mut self, Instruction { n, d, .. }: Instruction) -> Flow<Edge> {
        let routine = &self.env.routines[self.activation().routine];
        if routine.shape
            != Some(Shape {
                results: n,
                arguments: d,
            })
        {
            return Err(self.memory.writer.give_up(LiftedReason::Return));
        }
        let mut aggregate = self.memory.take(n.into())?;
        if let Aggregate::Words(values) = &mut aggregate {
            let first = Pointer::to(self.memory.top_area().at(-routine.arguments));
            let Aggregate::Words(kept) =
                self.memory.fetch(Value::Pointer(first), routine.kept())?
            else {
                unreachable!("it is short")
            };
            *values = kept
                .iter()
                .chain(&*values)
                .map(|&value| self.memory.outliving(value))
                .collect::<Words>();
        }
        if self.activations.len() == 1 {
            return Err(self.return_natively(aggregate));
        }
        self.memory.drop_frame();
        self.memory.give(aggregate)?;
        Ok(self.memory.suspend())
    }
}
