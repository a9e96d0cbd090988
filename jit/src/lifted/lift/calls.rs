//! Calls that are inlined or become jumps, and returns.

use tam_machine::{CodeAddress, Instruction, Op, Shape};

use super::areas::{Ground, LINKS, Role};
use super::inlining::Treatment;
use super::knowledge::Context;
use super::layout::Layout;
use super::loops::Header;
use super::paths::Exits;
use super::stack::{Parcel, Words};
use super::state::{Area, Edge, Frame, Pointer, Value, Word};
use super::{Flow, Lifter};
use crate::OpenCall;
use crate::analysis::routines::{RoutineId, WIDEST_TRACKED};
use crate::analysis::value::Extent;
use crate::coverage::Technique;
use crate::lifted::ir::{InlinedId, Place};
use crate::lifted::linear::Linear;
use crate::reasons::Doubt;

pub struct Activation {
    pub routine: RoutineId,
    pub context: Context,
    pub inlined: Option<InlinedId>,
    /// The steps from its return to its caller's, if those only pass the result on.
    pub tail: Option<i64>,
    /// Where tail calls of its routine jump to.
    pub header: Option<Header>,
    /// The loops of its own around the current instruction.
    pub own_depth: u8,
    /// No other copy of its code is made.
    pub is_sole: bool,
}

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
        let entry = self.world.code.target(self.at).ok_or_else(|| self.give_up(Doubt::Jump))?;
        let link = self.register(instruction.n)?;
        self.call_routine(entry, link)
    }

    pub(super) fn call_routine(&mut self, entry: CodeAddress, link: Value) -> Flow<Vec<Edge>> {
        let id = self.world.routines.routine_at(entry).ok_or_else(|| self.give_up(Doubt::Jump))?;
        let (routine, floor) = (&self.world.routines[id], self.floor(self.top_area()));
        if self.state.top().height - routine.arguments < floor {
            return Err(self.give_up(Doubt::Operands));
        }
        let (link, tail) = (routine.has_link.then_some(link), self.steps_of_tail(id));
        if let Some(steps) = tail {
            self.jump_back(id, link, steps)?;
        }
        match self.treatment(id) {
            Treatment::Inline { is_sole } => Ok(self.inline(id, link, tail, is_sole, None)?.returns),
            Treatment::BaseCase => self.test_base_case(id, link),
            Treatment::Call => Ok(vec![self.call_natively(id, link)?]),
        }
    }

    fn steps_of_tail(&self, callee: RoutineId) -> Option<i64> {
        let (caller, callee) =
            (&self.world.routines[self.activation().routine], &self.world.routines[callee]);
        let tail = caller.tail_after(self.world.code, self.at)?;
        let keeps_links = self.state.top().height - callee.arguments - tail.popped >= LINKS;
        (keeps_links && callee.kept() == 0 && callee.results() == caller.results()).then_some(tail.steps)
    }

    /// Ends the path, if the tail call can be a jump to an activation of the same routine.
    fn jump_back(&mut self, id: RoutineId, link: Option<Value>, own_steps: i64) -> Flow {
        let Some(index) = self.activations.iter().rposition(|each| each.routine == id) else { return Ok(()) };
        let (area, arguments) =
            (Area(self.first_own_area().0 + index as u16), self.world.routines[id].arguments);
        let steps: Option<i64> = self.activations[index + 1..].iter().map(|each| each.tail).sum();
        let passed =
            self.addresses_in(self.top_area(), Extent::at(self.state.top().height - arguments, arguments));
        let is_needed =
            passed.iter().map(|(_, value)| *value).chain(link).any(|value| value.points_from(area))
                || self.activations[index..]
                    .iter()
                    .any(|each| self.knowledge.escaped.contains_key(&each.routine));
        let Some(steps) = steps.filter(|_| !is_needed && arguments <= WIDEST_TRACKED) else { return Ok(()) };
        let Some(mut header) = self.activations[index].header.take() else {
            let loops = &mut self.knowledge.units[self.id.0].loops;
            self.knowledge.has_grown |= !loops.contains_key(&self.activations[index].context);
            loops.entry(self.activations[index].context).or_insert(true);
            return Ok(());
        };
        self.knowledge.has_grown |=
            self.world.is_counted && !std::mem::replace(&mut self.knowledge.prepays, true);
        self.note(Technique::TailLoop);
        let (base, grown) = (self.number(Value::Pointer(self.top())), self.state.grown + LINKS);
        let ended = self.pop_words(arguments).and_then(|values| -> Flow {
            while self.frame_index(area) < Some(self.state.frames.len()) {
                self.drop_frame();
            }
            let old_base = self.grounds[area.index()].base.replace(base);
            self.open_frame(link, (-arguments..).zip(values));
            (self.state.grown, self.margin) = (grown, self.margin.max(grown));
            self.state.unspent += own_steps + steps;
            let ended = self.close_loop(&mut header, Some(base));
            self.grounds[area.index()].base = old_base;
            Err(ended)
        });
        self.activations[index].header = Some(header);
        ended
    }

    /// How the call that is about to be made is named, if the run is stopped in it.
    pub(super) fn open_call(&self, id: RoutineId) -> OpenCall {
        let (routine, mut arguments) = (&self.world.routines[id], [0; 4]);
        let is_known = routine.arguments <= arguments.len() as i64
            && (1..=routine.arguments).zip(arguments.iter_mut().rev()).all(|(depth, argument)| {
                let word = self.state.get(self.top_area().at(self.state.top().height - depth));
                let number = word.and_then(|word| {
                    if let Value::Number(number) = word.value { number.constant() } else { None }
                });
                number
                    .filter(|&number| number != Linear::UNSET.offset)
                    .map(|number| *argument = number as i32)
                    .is_some()
            });
        OpenCall { entry: routine.entry, called_from: self.at, arguments: is_known.then_some(arguments) }
    }

    /// A frame whose links have just been pushed.
    pub(super) fn open_frame(&mut self, link: Option<Value>, arguments: impl Iterator<Item = (i64, Value)>) {
        self.state.frames.push(Frame { height: LINKS, layout: Layout::default(), marked: i64::MIN });
        let area = self.top_area();
        arguments
            .chain(link.map(|link| (0, link)))
            .for_each(|(offset, value)| self.track(area.at(offset), value, false));
    }

    /// An address in the top frame is only a number once that is gone.
    pub(super) fn outliving(&mut self, value: Value) -> Value {
        if value.points_from(self.top_area()) { Value::Number(self.number(value)) } else { value }
    }

    pub(super) fn empty_frame(&mut self) {
        self.lower_to(self.live_words(self.top_area())[0].start);
        for index in 0..self.state.words.len() {
            self.state.words[index].value = self.outliving(self.state.words[index].value);
        }
    }

    fn drop_frame(&mut self) {
        self.empty_frame();
        self.state.frames.pop();
    }

    fn inline(
        &mut self,
        id: RoutineId,
        link: Option<Value>,
        tail: Option<i64>,
        is_sole: bool,
        detour: Option<usize>,
    ) -> Flow<Exits> {
        let (routine, caller, call) = (&self.world.routines[id], self.top_area(), self.open_call(id));
        let (words, base) = (self.operands(routine.arguments)?, self.number(Value::Pointer(self.top())));
        let tracked: Vec<Word> = self.state.words[self.state.span(caller, words)].to_vec();
        if tracked.len() as i64 != routine.arguments {
            self.function
                .aliases
                .push([self.place(caller, words), Place::Words(id, words.moved(-words.end))]);
        }
        self.lower_to(words.start);
        self.grow(routine.arguments + LINKS)?;
        self.state.top_mut().height = words.start;
        self.grounds.push(Ground { role: Role::Own, owner: id, base: Some(base) });
        self.open_frame(link, tracked.iter().map(|word| (word.slot.offset - words.end, word.value)));

        let is_recursive = self.activations.iter().any(|each| each.routine == id);
        if detour.is_none() {
            self.note(if is_recursive { Technique::RecursiveInlining } else { Technique::Inlining });
        }
        let (outer, contexts) =
            (&self.activations[self.activations.len() - 1], &mut self.knowledge.units[self.id.0].contexts);
        let new_context = Context(contexts.len() + 1);
        let context = *contexts.entry((outer.context, self.at, id)).or_insert(new_context);
        self.function.inlined.push((call, outer.inlined));
        let (inlined, at) = (Some(InlinedId(self.function.inlined.len() as u32 - 1)), self.at);
        let exits = self.activate(
            Activation { routine: id, context, inlined, tail, header: None, own_depth: 0, is_sole },
            detour,
        );
        self.grounds.pop();
        self.at = at;
        Ok(exits)
    }

    /// Lifts a routine's body in the top frame.
    pub(super) fn activate(&mut self, activation: Activation, detour: Option<usize>) -> Exits {
        let loops =
            detour.is_none() && self.knowledge.units[self.id.0].loops.get(&activation.context) == Some(&true);
        self.at = self.world.routines[activation.routine].entry;
        self.activations.push(activation);
        self.activation_mut().header = loops.then(|| self.open_loop(None));
        let exits = self.follow(detour);
        if let Some(header) = self.activation_mut().header.take() {
            self.learn_habit(&header);
        }
        self.activations.pop();
        exits
    }

    /// Inlines a routine's first test and its short way out. The other way calls it after all.
    fn test_base_case(&mut self, id: RoutineId, link: Option<Value>) -> Flow<Vec<Edge>> {
        let routine = &self.world.routines[id];
        let (height, arguments) = (self.state.top().height, self.pop_words(routine.arguments)?);
        self.give(Parcel::Words(arguments.clone()))?;
        self.note(Technique::BaseCase);
        let Exits { mut returns, detours } = self.inline(id, link, None, false, routine.general_case)?;
        for edge in detours {
            self.resume(edge);
            // The test has changed nothing, and is made again.
            let area = self.top_area();
            self.grounds.push(Ground { role: Role::Own, owner: id, base: None });
            let base = self.number(Value::Pointer(Pointer::to(Area(area.0 - 1).at(height))));
            self.grounds[area.index()].base = Some(base);
            self.drop_frame();
            self.grounds.pop();
            self.state.unspent -= routine.nodes[0].len() as i64;
            returns.extend(
                self.give(Parcel::Words(arguments.clone())).and_then(|()| self.call_natively(id, link)),
            );
        }
        Ok(returns)
    }

    /// `RETURN`. The path goes on only from an inlined call.
    pub(super) fn leave(&mut self, Instruction { n, d, .. }: Instruction) -> Flow<Edge> {
        let routine = &self.world.routines[self.activation().routine];
        if routine.shape != Some(Shape { results: n, arguments: d }) {
            return Err(self.give_up(Doubt::Return));
        }
        let mut parcel = self.take(n.into())?;
        if let Parcel::Words(values) = &mut parcel {
            let first = Pointer::to(self.top_area().at(-routine.arguments));
            let Parcel::Words(kept) = self.fetch(Value::Pointer(first), routine.kept())? else {
                unreachable!("it is short")
            };
            *values = kept.iter().chain(&*values).map(|&value| self.outliving(value)).collect::<Words>();
        }
        if self.activations.len() == 1 {
            return Err(self.return_natively(parcel));
        }
        self.drop_frame();
        self.give(parcel)?;
        Ok(self.suspend())
    }
}
