//! Runs a program from its syntax tree, to find what it must print.
//!
//! To judge a compiler we need each program's right output, and taking that from our own compiler
//! would hide any fault that the two share. So this evaluator follows the language's definition
//! directly. It has no addresses, frames or code templates.
//!
//! The evaluator also stops, with [`Undefined`], wherever right compilers may differ: at an
//! overflow, a division by zero, an index out of range, or a read of a variable that is not set.
//!
//! ```text
//! let var n: Integer in begin n := 6; putint(n * 7) end      prints 42
//! let var n: Integer in putint(n)                            it reads a variable that is not set
//! ```
//!
//! Time is counted in *phrases*: one for each command or expression that is evaluated, and one for
//! each further word that is copied or declared. Along the way the evaluator notes the constructs
//! that the run reaches and, for the reducer, the first value of each expression.

mod calls;
mod declarations;
mod environment;
mod places;
mod standard;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tam_frontend::Span;
use tam_frontend::language::Language;
use tam_frontend::triangle::syntax::{Kind, Node};
use tam_machine::hash::HashMap;
use tam_machine::{Config, Console, InputMode, LINK_WORDS, Word, WordSize};

use crate::features::Construct;
use crate::set::Set;
use crate::value::{Field, Value};
use environment::Environment;

/// The causes of a run that passes a limit of its [`Settings`].
pub const TOO_LONG: &str = "it runs for too long";
const STORE_FULL: &str = "it needs more words than the store has";
/// The most phrases that may be in progress at once. Each takes some native stack.
const MAX_OPEN_PHRASES: u32 = 400_000;
/// The largest value that is recorded, in words. Larger ones are not worth writing in a program.
const MAX_RECORDED_SIZE: u64 = 64;
/// When less native stack than this is left, the evaluator goes on in a new segment.
const STACK_RED_ZONE: usize = 32 << 10;
const STACK_SEGMENT: usize = 4 << 20;

/// Why a program has no one right result, and where.
#[derive(Clone, Copy, Debug)]
pub struct Undefined {
    pub cause: &'static str,
    pub span: Span,
}

type Evaluated<T> = Result<T, Undefined>;

fn undefined<T>(cause: &'static str, node: &Node) -> Evaluated<T> {
    Err(Undefined {
        cause,
        span: node.span,
    })
}

fn ill_typed<T>(node: &Node) -> Evaluated<T> {
    undefined("it breaks a type rule", node)
}

/// The first value of each expression, and the first that each call of `get` or `getint` read.
///
/// A node is known by its span, so a copy of the node finds the same value.
#[derive(Default)]
pub struct FirstValues<'a>(HashMap<(u32, u32), Value<'a>>);

impl<'a> FirstValues<'a> {
    pub fn get(&self, node: &Node) -> Option<&Value<'a>> {
        self.0.get(&(node.span.start, node.span.end))
    }

    fn record(&mut self, node: &Node, value: &Value<'a>) {
        if value.size() <= MAX_RECORDED_SIZE {
            self.0
                .entry((node.span.start, node.span.end))
                .or_insert_with(|| value.clone());
        }
    }
}

/// How to run a program.
#[derive(Clone, Copy)]
pub struct Settings {
    pub word: WordSize,
    pub language: &'static Language,
    max_phrases: u64,
    /// The size of the store, which holds the constants, the variables and each call's links.
    max_words: u64,
    /// A flag that stops the run once it is set.
    interrupt: Option<&'static AtomicBool>,
    records_values: bool,
}

impl Settings {
    /// The settings for a store of the usual size.
    pub fn new(word: WordSize, max_phrases: u64) -> Settings {
        Settings {
            word,
            language: Language::standard(),
            max_phrases,
            max_words: Config::new(word, None).memory.into(),
            interrupt: None,
            records_values: false,
        }
    }

    pub fn in_language(self, language: &'static Language) -> Settings {
        Settings { language, ..self }
    }

    /// Sets the size of the store, as `--memory` does.
    pub fn with_memory(self, words: Option<u32>) -> Settings {
        Settings {
            max_words: Config::new(self.word, words).memory.into(),
            ..self
        }
    }

    pub fn with_max_phrases(self, max_phrases: u64) -> Settings {
        Settings {
            max_phrases,
            ..self
        }
    }

    pub fn interrupted_by(self, interrupt: Option<&'static AtomicBool>) -> Settings {
        Settings { interrupt, ..self }
    }

    pub(crate) fn is_interrupted(self) -> bool {
        self.interrupt.is_some_and(|flag| flag.load(Relaxed))
    }

    /// Makes the run fill in [`Run::first_values`].
    pub(crate) fn recording_values(self) -> Settings {
        Settings {
            records_values: true,
            ..self
        }
    }
}

/// What a program did, up to its end or up to the point where it became undefined.
pub struct Run<'a> {
    pub end: Evaluated<()>,
    pub output: String,
    pub phrases: u64,
    pub constructs: Set<Construct>,
    pub first_values: FirstValues<'a>,
}

/// Runs the tree of a program's meaning. The program should have passed our compiler's checks.
pub fn run<'a>(program: &'a Node, input: &str, settings: Settings) -> Run<'a> {
    let mut output = Vec::new();
    let mut evaluator = Evaluator {
        settings,
        console: Console::new(input.as_bytes(), InputMode::Text, &mut output),
        environment: Environment::default(),
        open_calls: Vec::new(),
        open_phrases: 0,
        phrases: 0,
        is_in_written_phrase: true,
        constructs: Set::default(),
        first_values: FirstValues::default(),
    };
    let result = evaluator.evaluate(program);
    let flushed = evaluator.console.flush();
    let end = match result {
        Err(undefined) => Err(undefined),
        Ok(_) if flushed.is_err() => undefined("its output cannot be kept", program),
        Ok(_) => Ok(()),
    };
    let phrases = evaluator.phrases;
    let constructs = evaluator.constructs;
    let first_values = std::mem::take(&mut evaluator.first_values);
    // The evaluator's console has borrowed `output`.
    drop(evaluator);
    Run {
        end,
        output: String::from_utf8_lossy(&output).into_owned(),
        phrases,
        constructs,
        first_values,
    }
}

struct Evaluator<'a, 'io> {
    settings: Settings,
    console: Console<'io>,
    environment: Environment<'a>,
    /// The declaration of each routine that has been called and has not returned.
    open_calls: Vec<&'a Node>,
    /// How many phrases are being evaluated, each inside the one before.
    open_phrases: u32,
    phrases: u64,
    /// Whether the programmer wrote the innermost phrase, so that its constructs count.
    is_in_written_phrase: bool,
    constructs: Set<Construct>,
    first_values: FirstValues<'a>,
}

impl<'a> Evaluator<'a, '_> {
    /// Evaluates an expression or runs a command. A command gives [`Value::Unset`].
    fn evaluate(&mut self, node: &'a Node) -> Evaluated<Value<'a>> {
        self.spend(1, node)?;
        self.constructs.note(node);
        if self.open_phrases == MAX_OPEN_PHRASES {
            return undefined("its calls nest too deep", node);
        }
        self.open_phrases += 1;
        let outer = std::mem::replace(&mut self.is_in_written_phrase, node.is_written);
        let value = stacker::maybe_grow(STACK_RED_ZONE, STACK_SEGMENT, || self.dispatch(node))?;
        self.is_in_written_phrase = outer;
        self.open_phrases -= 1;
        if value != Value::Unset {
            self.record(node, &value);
        }
        Ok(value)
    }

    fn note(&mut self, construct: Construct) {
        if self.is_in_written_phrase {
            self.constructs.insert(construct);
        }
    }

    fn spend(&mut self, phrases: u64, node: &Node) -> Evaluated<()> {
        self.phrases += phrases;
        if self.phrases > self.settings.max_phrases || self.settings.is_interrupted() {
            return undefined(TOO_LONG, node);
        }
        let links = LINK_WORDS as u64 * self.open_calls.len() as u64;
        if self.environment.words() + links > self.settings.max_words {
            return undefined(STORE_FULL, node);
        }
        Ok(())
    }

    fn record(&mut self, node: &Node, value: &Value<'a>) {
        if self.settings.records_values && node.is_written {
            self.first_values.record(node, value);
        }
    }

    fn dispatch(&mut self, node: &'a Node) -> Evaluated<Value<'a>> {
        match (node.kind, &node.children[..]) {
            (Kind::Block, commands) => {
                for command in commands {
                    self.evaluate(command)?;
                }
                Ok(Value::Unset)
            }
            (Kind::Assignment, [place, expression]) => {
                let value = self.evaluate(expression)?;
                let location = self.locate(place)?;
                *self.value_at(&location, place)? = value;
                Ok(Value::Unset)
            }
            (Kind::While, [test, body]) => {
                self.run_loop(test, body)?;
                Ok(Value::Unset)
            }
            (Kind::IfCommand | Kind::IfExpression, [test, then, otherwise]) => {
                let branch = if self.holds(test)? { then } else { otherwise };
                self.evaluate(branch)
            }
            (Kind::LetCommand | Kind::LetExpression, [declarations @ .., body]) => {
                self.in_scope(|this| {
                    this.declare_all(declarations)?;
                    this.evaluate(body)
                })
            }
            (Kind::ProcCall | Kind::FuncCall, _) => self.in_scope(|this| this.call(node)),
            (Kind::Number, _) => self.checked_integer(node.text.parse().unwrap_or(i64::MAX), node),
            (Kind::Character, _) => {
                let quoted = node.text.chars().nth(1);
                Ok(Value::Char(quoted.map_or(0, |character| character as Word)))
            }
            (Kind::Name | Kind::Field | Kind::Index, _) => self.fetch(node),
            (Kind::Parentheses | Kind::Label | Kind::Meaning(_) | Kind::Spelling(_), [inner]) => {
                self.evaluate(inner)
            }
            (Kind::Unary, [operand]) => Ok(Value::Boolean(!self.holds(operand)?)),
            (Kind::Binary, [left, right]) => {
                let left = self.evaluate(left)?;
                let right = self.evaluate(right)?;
                self.apply_operator(node, left, right)
            }
            (Kind::Array, elements) => {
                let values = elements.iter().map(|element| self.evaluate(element));
                Ok(Value::Array(values.collect::<Evaluated<_>>()?))
            }
            (Kind::Record, labels) => {
                let mut fields = Vec::new();
                for label in labels {
                    fields.push(Field {
                        name: &label.text,
                        value: self.evaluate(label)?,
                    });
                }
                Ok(Value::Record(fields))
            }
            _ => ill_typed(node),
        }
    }

    fn holds(&mut self, test: &'a Node) -> Evaluated<bool> {
        Ok(self.evaluate(test)? == Value::Boolean(true))
    }

    fn run_loop(&mut self, test: &'a Node, body: &'a Node) -> Evaluated<()> {
        let mut has_run = false;
        while self.holds(test)? {
            self.evaluate(body)?;
            has_run = true;
        }
        if !has_run {
            self.note(Construct::NoLaps);
        }
        Ok(())
    }

    /// An exact result as an Integer, unless it overflows.
    fn checked_integer(&self, exact: i64, node: &Node) -> Evaluated<Value<'a>> {
        if exact.abs() > self.settings.word.maxint().into() {
            return undefined("a number is more than maxint", node);
        }
        Ok(Value::Integer(exact as Word))
    }

    fn apply_operator(
        &mut self,
        node: &Node,
        left: Value<'a>,
        right: Value<'a>,
    ) -> Evaluated<Value<'a>> {
        if left.is_composite() {
            self.note(Construct::WholeCompared);
        }
        match (node.text.as_str(), &left, &right) {
            ("=", ..) => Ok(Value::Boolean(left == right)),
            ("\\=", ..) => Ok(Value::Boolean(left != right)),
            ("/\\", Value::Boolean(left), Value::Boolean(right)) => {
                Ok(Value::Boolean(left & right))
            }
            ("\\/", Value::Boolean(left), Value::Boolean(right)) => {
                Ok(Value::Boolean(left | right))
            }
            (_, &Value::Integer(left), &Value::Integer(right)) => {
                self.apply_to_integers(node, left.into(), right.into())
            }
            _ => ill_typed(node),
        }
    }

    fn apply_to_integers(&self, node: &Node, left: i64, right: i64) -> Evaluated<Value<'a>> {
        match node.text.as_str() {
            "<" => Ok(Value::Boolean(left < right)),
            "<=" => Ok(Value::Boolean(left <= right)),
            ">" => Ok(Value::Boolean(left > right)),
            ">=" => Ok(Value::Boolean(left >= right)),
            "+" => self.checked_integer(left + right, node),
            "-" => self.checked_integer(left - right, node),
            "*" => self.checked_integer(left * right, node),
            // Only `/` and `//` are left.
            _ if right == 0 => undefined("it divides by zero", node),
            "/" => self.checked_integer(left / right, node),
            _ => self.checked_integer(left % right, node),
        }
    }

    /// Does some work, and then forgets all that the work declared.
    fn in_scope<T>(&mut self, work: impl FnOnce(&mut Self) -> Evaluated<T>) -> Evaluated<T> {
        let checkpoint = self.environment.checkpoint();
        let result = work(self);
        self.environment.restore(checkpoint);
        result
    }
}
