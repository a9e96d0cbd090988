//! The state of the machine at the start of a stretch, as far as the viewer will need it.
//!
//! The store may have a thousand million words, and millions of calls may be in progress, so the
//! whole state cannot go into a page. The viewer draws little of it: the ends of the stack, of each
//! variable and of the chain of calls. But which parts those are depends on the steps that follow,
//! since a return uncovers an older frame and a call may borrow any variable.
//!
//! So the state is collected while the stretch is recorded. The store is taken in *pages*. A page
//! is taken when the viewer could first draw a word of it, or when a step first writes in it,
//! whichever comes sooner. Until then it is as it was at the start, and so every word of it is
//! right for the start, except those of that first write. They are left unknown, and the viewer had
//! no reason to draw them before.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde_json::{Map, Value, json};
use tam_frontend::debug::Variable;
use tam_frontend::types::Type;
use tam_interp::sanitize::Activation;
use tam_machine::{DataAddress, Register, Registers, Word};

use super::program::Names;
use crate::explain::calls;
use crate::follow::{Effects, Moment, Written};

const PAGE_WORDS: usize = 64;
/// No page is taken for the viewer's sake once there are this many.
const MAX_PAGES: usize = 16_384;
/// So many words are taken at once from the bottom of the stack, from each side of its top, and
/// from the top of the heap. That is all of a store of the usual size.
const FIRST_WORDS: Word = 20_000;
/// So many words are taken on each side of each end of a variable, and of the base of a frame.
const NEAR_WORDS: Word = 256;
/// So many calls are described at each end of the chain. Those between are only counted.
const NEAR_CALLS: usize = 200;

/// The words of a page at the start of the stretch. `None` is a word that is not known.
type Page = Vec<Option<Word>>;

/// A call that was in progress at the start of the stretch.
struct EarlierCall {
    json: Value,
    /// Whether the viewer shows this call's frame. If not, it only marks where its caller's ends.
    is_shown: bool,
}

pub struct Start<'a> {
    names: Names<'a>,
    pub steps_before: u64,
    registers: Registers,
    store_words: usize,
    output: String,
    /// By the page's number.
    pages: BTreeMap<usize, Page>,
    /// By depth, with the outermost at 0.
    calls: BTreeMap<usize, EarlierCall>,
    /// How many calls were in progress at the start, and how many of those still are.
    first_depth: usize,
    lasting_depth: usize,
    /// The words that point at frames, in a protocol that calls by jumps.
    frame_pointers: BTreeSet<DataAddress>,
}

pub fn registers_json(Registers { cp, st, lb, ht }: Registers) -> Value {
    json!([cp.0, st.0, lb.0, ht.0])
}

/// The call at this depth, as `[entry, frame, called from, heading, words of arguments]`.
pub fn call_json(names: Names<'_>, moment: Moment<'_>, depth: usize) -> Value {
    let call = &moment.calls[depth];
    // The entry is unknown if the call was read from the links, and was made through a closure.
    // The routine's `RETURN` can then be found from where the routine has got to.
    let inside = match moment.calls.get(depth + 1) {
        _ if call.entry != calls::UNKNOWN_ENTRY => call.entry,
        Some(callee) => callee.called_from,
        None => moment.registers.cp,
    };
    let arguments = names.program.code().arguments_of(inside).unwrap_or(0);
    let heading = names.heading(moment.words, call);
    let from = call.called_from;
    json!([call.entry.0, call.frame.0, from.0, heading, arguments])
}

impl<'a> Start<'a> {
    /// `output` is the end of what was printed before `moment`.
    pub fn new(names: Names<'a>, moment: Moment<'_>, output: &[u8]) -> Self {
        let debug = names.program.debug();
        let pointers = debug.routines.iter().filter_map(|routine| routine.pointer);
        let mut start = Start {
            names,
            steps_before: moment.step,
            registers: moment.registers,
            store_words: moment.words.len(),
            output: String::from_utf8_lossy(output).into_owned(),
            pages: BTreeMap::new(),
            calls: BTreeMap::new(),
            first_depth: moment.calls.len(),
            lasting_depth: moment.calls.len(),
            frame_pointers: pointers.collect(),
        };
        if start.is_all_zeros() {
            return start;
        }
        let Registers { st, ht, .. } = moment.registers;
        for centre in [DataAddress(0), st, ht] {
            start.take_around(moment.words, centre, FIRST_WORDS);
        }
        start.take_variables(moment.words, DataAddress(0), &debug.globals);
        start.take_calls_in_sight(moment);
        for depth in 0..moment.calls.len().min(NEAR_CALLS) {
            start.take_call(moment, depth);
        }
        start
    }

    /// Whether the stretch starts with the run, so that the viewer knows the state already.
    fn is_all_zeros(&self) -> bool {
        self.steps_before == 0
    }

    /// Takes what a step of the stretch has brought into sight.
    pub fn follow(&mut self, moment: Moment<'_>, effects: &Effects) {
        if self.is_all_zeros() {
            return;
        }
        self.take_written(moment.words, &effects.written);
        self.take_around(moment.words, moment.registers.st, NEAR_WORDS);
        self.take_around(moment.words, moment.registers.ht, NEAR_WORDS);

        let older_calls = moment.calls.len() - usize::from(effects.called);
        self.lasting_depth = self.lasting_depth.min(older_calls);
        if effects.called || effects.returned.is_some() {
            self.take_calls_in_sight(moment);
        }
        if let Some(innermost) = moment.calls.last() {
            if effects.called {
                self.take_frame(moment.words, innermost);
            }
            // A protocol may copy the arguments into the frame some steps after the call.
            self.take_borrowed(moment.words, innermost);
        }
    }

    /// Takes the innermost calls, and those whose variables the running routine can reach.
    fn take_calls_in_sight(&mut self, moment: Moment<'_>) {
        let nearest = moment.calls.len().saturating_sub(NEAR_CALLS);
        for depth in (nearest..self.lasting_depth).rev() {
            self.take_call(moment, depth);
        }
        let frame_named_by =
            |at: DataAddress| moment.words.get(at.index()).copied().map(DataAddress);
        let static_chain =
            std::iter::successors(Some(moment.registers.lb), |&at| frame_named_by(at));
        let mut reachable: Vec<_> = static_chain.take(1 + Register::DISPLAY_LEVELS).collect();
        reachable.extend(
            self.frame_pointers
                .iter()
                .filter_map(|&at| frame_named_by(at)),
        );
        for frame in reachable {
            let lasting = &moment.calls[..self.lasting_depth];
            if let Ok(depth) = lasting.binary_search_by_key(&frame, |call| call.frame) {
                self.take_call(moment, depth);
            }
        }
    }

    /// Takes a call that has been in progress since the start, with its frame.
    fn take_call(&mut self, moment: Moment<'_>, depth: usize) {
        if self.calls.get(&depth).is_some_and(|call| call.is_shown) {
            return;
        }
        let names = self.names;
        let describe = |depth, is_shown| EarlierCall {
            json: call_json(names, moment, depth),
            is_shown,
        };
        self.calls.insert(depth, describe(depth, true));
        self.take_frame(moment.words, &moment.calls[depth]);
        if depth + 1 < self.lasting_depth {
            let callee = self.calls.entry(depth + 1);
            callee.or_insert_with(|| describe(depth + 1, false));
            self.take_around(moment.words, moment.calls[depth + 1].frame, NEAR_WORDS);
        }
    }

    fn take_frame(&mut self, words: &[Word], call: &Activation) {
        self.take_around(words, call.frame, NEAR_WORDS);
        if let Some(routine) = self.names.program.debug().routine_at(call.entry) {
            self.take_variables(words, call.frame, &routine.parameters);
            self.take_variables(words, call.frame, &routine.locals);
        }
        self.take_borrowed(words, call);
    }

    fn take_variables(&mut self, words: &[Word], frame: DataAddress, variables: &[Variable]) {
        let types = &self.names.program.debug().types;
        for variable in variables {
            self.take_ends(words, frame + variable.offset, types.size(variable.type_id));
        }
    }

    /// Takes the variables that a call's `var` parameters stand for.
    fn take_borrowed(&mut self, words: &[Word], call: &Activation) {
        let debug = self.names.program.debug();
        let Some(routine) = debug.routine_at(call.entry) else {
            return;
        };
        for parameter in &routine.parameters {
            if let &Type::Reference(target) = debug.types.shape(parameter.type_id)
                && let Some(&address) = words.get((call.frame + parameter.offset).index())
            {
                self.take_ends(words, DataAddress(address), debug.types.size(target));
            }
        }
    }

    fn take_ends(&mut self, words: &[Word], first: DataAddress, size: Word) {
        let end = DataAddress(first.0.saturating_add(size));
        self.take_around(words, first, NEAR_WORDS);
        self.take_around(words, end, NEAR_WORDS);
    }

    fn take_around(&mut self, words: &[Word], centre: DataAddress, reach: Word) {
        let in_store = |address: Word| (address.max(0) as usize).min(words.len());
        let first = in_store(centre.0.saturating_sub(reach));
        let end = in_store(centre.0.saturating_add(reach));
        for number in page_numbers(first..end) {
            if self.pages.len() < MAX_PAGES {
                let page = self.pages.entry(number);
                page.or_insert_with(|| page_of(words, number));
            }
        }
    }

    /// Takes the pages in which a step is the first to write, without the words that it wrote.
    fn take_written(&mut self, words: &[Word], written: &[Written]) {
        let mut new_pages = BTreeMap::new();
        for address in written.iter().flat_map(|each| each.within(words.len())) {
            let number = address / PAGE_WORDS;
            if !self.pages.contains_key(&number) {
                let page = new_pages.entry(number);
                page.or_insert_with(|| page_of(words, number))[address % PAGE_WORDS] = None;
            }
        }
        self.pages.extend(new_pages);
    }

    pub fn json(&self) -> Value {
        json!({
            "registers": registers_json(self.registers),
            "pageWords": PAGE_WORDS,
            "pages": self.pages_json(),
            "calls": self.calls_json(),
            "heapBase": self.store_words,
            "output": self.output,
        })
    }

    /// The pages by their numbers, each without the zeros at its end.
    fn pages_json(&self) -> Map<String, Value> {
        let mut pages = Map::new();
        for (number, page) in &self.pages {
            if page.iter().any(Option::is_some) {
                let last_kept = page.iter().rposition(|&word| word != Some(0));
                let length = last_kept.map_or(0, |last| last + 1);
                pages.insert(number.to_string(), json!(page[..length]));
            }
        }
        pages
    }

    /// The calls, outermost first, each with the number of calls that are folded into it. That is 0
    /// for a call that is shown. Any other stands for itself and all up to the next in the list.
    fn calls_json(&self) -> Vec<Value> {
        let next_depths = self.calls.keys().skip(1).chain([&self.first_depth]);
        let mut calls = Vec::new();
        for ((depth, call), next_depth) in self.calls.iter().zip(next_depths) {
            let folded = if call.is_shown { 0 } else { next_depth - depth };
            calls.push(json!([call.json, folded]));
        }
        calls
    }
}

fn page_numbers(addresses: Range<usize>) -> Range<usize> {
    addresses.start / PAGE_WORDS..addresses.end.div_ceil(PAGE_WORDS)
}

fn page_of(words: &[Word], number: usize) -> Page {
    let from_page = words[number * PAGE_WORDS..].iter();
    from_page.take(PAGE_WORDS).copied().map(Some).collect()
}
