//! Runs a program from its tree. It shares no code template with our compiler, so it can judge that one too. It stops
//! wherever right compilers may differ.

use tam_frontend::Span;
use tam_frontend::triangle::syntax::{Kind, Node};
use tam_machine::hash::HashMap;
use tam_machine::{Console, InputMode, Word};

use crate::features::Construct;
use crate::set::Set;
use crate::value::Value;

const MOST_CALLS: usize = 100_000;
const MOST_WORDS: u64 = 1 << 22;
/// Larger values are not worth writing out in a program.
const LARGEST_SEEN: u64 = 64;
/// With the construct of each, if it has one.
const STANDARD: [(&str, Option<Construct>); 16] = [
    ("Boolean", None),
    ("Char", None),
    ("Integer", None),
    ("false", None),
    ("true", None),
    ("maxint", Some(Construct::MaxInt)),
    ("chr", Some(Construct::Chr)),
    ("ord", Some(Construct::Ord)),
    ("eol", Some(Construct::Eol)),
    ("eof", Some(Construct::Eof)),
    ("get", Some(Construct::Get)),
    ("put", Some(Construct::Put)),
    ("getint", Some(Construct::GetInt)),
    ("putint", Some(Construct::PutInt)),
    ("geteol", Some(Construct::GetEol)),
    ("puteol", Some(Construct::PutEol)),
];

/// Why a program has no one right result, and where.
#[derive(Clone, Copy, Debug)]
pub struct Undefined {
    pub cause: &'static str,
    pub span: Span,
}

type Evaluated<T> = Result<T, Undefined>;

/// The first value of each expression and of each variable that input is read into, by the ends of its span.
pub type Seen<'a> = HashMap<(u32, u32), Value<'a>>;

pub struct Run<'a> {
    pub end: Evaluated<()>,
    pub output: String,
    pub phrases: u64,
    pub constructs: Set<Construct>,
    pub seen: Seen<'a>,
}

#[derive(Clone, Copy)]
pub struct Settings {
    pub maxint: Word,
    pub most_phrases: u64,
    pub keeps_values: bool,
}

/// An index into the bindings: the innermost of those that are visible.
type Scope = Option<usize>;

#[derive(Clone)]
struct Location {
    cell: usize,
    parts: Vec<usize>,
}

#[derive(Clone)]
enum Entity<'a> {
    /// A constant or a variable.
    Stored(Location),
    /// What a new variable of the type holds.
    Type(Value<'a>),
    Routine {
        declaration: &'a Node,
        scope: Scope,
        level: usize,
    },
    Standard(&'a str),
}

struct Binding<'a> {
    declaration: &'a Node,
    entity: Entity<'a>,
    /// The depth of the routine that declares it.
    level: usize,
    outer: Scope,
}

struct Evaluator<'a, 'io> {
    settings: Settings,
    console: Console<'io>,
    bindings: Vec<Binding<'a>>,
    cells: Vec<Value<'a>>,
    scope: Scope,
    level: usize,
    calls: Vec<&'a Node>,
    phrases: u64,
    constructs: Set<Construct>,
    seen: Seen<'a>,
}

/// The program must have passed our compiler.
pub fn run<'a>(program: &'a Node, input: &str, settings: Settings) -> Run<'a> {
    let mut output = Vec::new();
    let mut evaluator = Evaluator {
        settings,
        console: Console::new(input.as_bytes(), InputMode::Text, &mut output),
        bindings: Vec::new(),
        cells: Vec::new(),
        scope: None,
        level: 0,
        calls: Vec::new(),
        phrases: 0,
        constructs: Set::default(),
        seen: Seen::default(),
    };
    let end = evaluator.evaluate(program).map(drop);
    let end = end.and(
        evaluator
            .console
            .flush()
            .or(undefined("its output cannot be kept", program)),
    );
    let (phrases, constructs, seen) = (
        evaluator.phrases,
        evaluator.constructs,
        std::mem::take(&mut evaluator.seen),
    );
    drop(evaluator);
    Run {
        end,
        output: String::from_utf8_lossy(&output).into_owned(),
        phrases,
        constructs,
        seen,
    }
}

pub fn is_standard(name: &str) -> bool {
    STANDARD.iter().any(|(standard, _)| *standard == name)
}

fn undefined<T>(cause: &'static str, node: &Node) -> Evaluated<T> {
    Err(Undefined {
        cause,
        span: node.span,
    })
}

fn ill_typed<T>(node: &Node) -> Evaluated<T> {
    undefined("it breaks a type rule", node)
}

impl<'a> Evaluator<'a, '_> {
    fn spend(&mut self, phrases: u64, node: &Node) -> Evaluated<()> {
        self.phrases += phrases;
        if self.phrases > self.settings.most_phrases {
            undefined("it runs for too long", node)
        } else {
            Ok(())
        }
    }

    fn keep(&mut self, node: &Node, value: &Value<'a>) {
        if self.settings.keeps_values && value.words() <= LARGEST_SEEN {
            self.seen
                .entry((node.span.start, node.span.end))
                .or_insert_with(|| value.clone());
        }
    }

    /// A command gives [`Value::Unset`].
    fn evaluate(&mut self, node: &'a Node) -> Evaluated<Value<'a>> {
        self.spend(1, node)?;
        self.constructs.note(node);
        let value = stacker::maybe_grow(32 << 10, 4 << 20, || self.value_of(node))?;
        if value != Value::Unset {
            self.keep(node, &value);
        }
        Ok(value)
    }

    fn value_of(&mut self, node: &'a Node) -> Evaluated<Value<'a>> {
        Ok(match (node.kind, &node.children[..]) {
            (Kind::Block, commands) => {
                commands
                    .iter()
                    .try_for_each(|command| self.evaluate(command).map(drop))?;
                Value::Unset
            }
            (Kind::Assignment, [place, value]) => {
                let (value, location) = (self.evaluate(value)?, self.locate(place)?);
                *self.at(&location, place)? = value;
                Value::Unset
            }
            (Kind::While, [test, body]) => {
                let mut laps = 0_u64;
                while self.holds(test)? {
                    self.evaluate(body)?;
                    laps += 1;
                }
                self.constructs.note_if(laps == 0, Construct::NoLaps);
                Value::Unset
            }
            (Kind::IfCommand | Kind::IfExpression, [test, then, otherwise]) => {
                let branch = if self.holds(test)? { then } else { otherwise };
                self.evaluate(branch)?
            }
            (Kind::LetCommand | Kind::LetExpression, [declarations @ .., body]) => {
                self.in_scope(|this| {
                    declarations
                        .iter()
                        .try_for_each(|each| this.declare(each))?;
                    this.evaluate(body)
                })?
            }
            (Kind::ProcCall | Kind::FuncCall, _) => self.in_scope(|this| this.call(node))?,
            (Kind::Number, _) => self.integer(node.text.parse().unwrap_or(i64::MAX), node)?,
            (Kind::Character, _) => {
                Value::Char(node.text.chars().nth(1).map_or(0, |inner| inner as Word))
            }
            (Kind::Name | Kind::Field | Kind::Index, _) => self.fetch(node)?,
            (Kind::Parentheses | Kind::Label, [inner]) => self.evaluate(inner)?,
            (Kind::Unary, [operand]) => Value::Boolean(!self.holds(operand)?),
            (Kind::Binary, [left, right]) => {
                let (left, right) = (self.evaluate(left)?, self.evaluate(right)?);
                self.operate(node, left, right)?
            }
            (Kind::Array, elements) => Value::Array(
                elements
                    .iter()
                    .map(|each| self.evaluate(each))
                    .collect::<Evaluated<_>>()?,
            ),
            (Kind::Record, fields) => {
                let fields = fields
                    .iter()
                    .map(|field| Ok((field.text.as_str(), self.evaluate(field)?)));
                Value::Record(fields.collect::<Evaluated<_>>()?)
            }
            _ => return ill_typed(node),
        })
    }

    fn holds(&mut self, test: &'a Node) -> Evaluated<bool> {
        Ok(self.evaluate(test)? == Value::Boolean(true))
    }

    fn integer(&self, exact: i64, node: &Node) -> Evaluated<Value<'a>> {
        if exact.abs() > self.settings.maxint.into() {
            return undefined("a number is more than maxint", node);
        }
        Ok(Value::Integer(exact as Word))
    }

    fn operate(&mut self, node: &Node, left: Value<'a>, right: Value<'a>) -> Evaluated<Value<'a>> {
        self.constructs
            .note_if(left.is_composite(), Construct::WholeCompared);
        Ok(Value::Boolean(match (node.text.as_str(), &left, &right) {
            ("=", ..) => left == right,
            ("\\=", ..) => left != right,
            ("/\\", Value::Boolean(left), Value::Boolean(right)) => left & right,
            ("\\/", Value::Boolean(left), Value::Boolean(right)) => left | right,
            (operator, &Value::Integer(left), &Value::Integer(right)) => {
                let (left, right) = (i64::from(left), i64::from(right));
                match operator {
                    "<" => left < right,
                    "<=" => left <= right,
                    ">" => left > right,
                    ">=" => left >= right,
                    "+" => return self.integer(left + right, node),
                    "-" => return self.integer(left - right, node),
                    "*" => return self.integer(left * right, node),
                    _ if right == 0 => return undefined("it divides by zero", node),
                    "/" => return self.integer(left / right, node),
                    _ => return self.integer(left % right, node),
                }
            }
            _ => return ill_typed(node),
        }))
    }

    fn in_scope<T>(&mut self, work: impl FnOnce(&mut Self) -> Evaluated<T>) -> Evaluated<T> {
        let (scope, level, bindings, cells) = (
            self.scope,
            self.level,
            self.bindings.len(),
            self.cells.len(),
        );
        let result = work(self);
        (self.scope, self.level) = (scope, level);
        self.bindings.truncate(bindings);
        self.cells.truncate(cells);
        result
    }

    fn binding(&self, name: &str) -> Option<&Binding<'a>> {
        let at = |scope: Scope| scope.map(|index| &self.bindings[index]);
        std::iter::successors(at(self.scope), |binding| at(binding.outer))
            .find(|each| each.declaration.text == name)
    }

    /// What a name means, and the kind of its declaration.
    fn find(&mut self, node: &'a Node) -> (Entity<'a>, Option<Kind>) {
        let Some(binding) = self.binding(&node.text) else {
            let construct = STANDARD
                .iter()
                .find(|(name, _)| *name == node.text)
                .and_then(|(_, construct)| *construct);
            construct
                .into_iter()
                .for_each(|construct| self.constructs.insert(construct));
            return (Entity::Standard(&node.text), None);
        };
        let (entity, kind) = (binding.entity.clone(), binding.declaration.kind);
        let distance = if binding.level == 0 || kind == Kind::Type {
            0
        } else {
            self.level - binding.level
        };
        self.constructs.note_if(distance == 1, Construct::OuterName);
        self.constructs.note_if(distance > 1, Construct::FarName);
        (entity, Some(kind))
    }

    fn bind(&mut self, declaration: &'a Node, entity: Entity<'a>) {
        let name = declaration.text.as_str();
        self.constructs.note_if(
            !self.constructs.contains(Construct::Hiding) && self.binding(name).is_some(),
            Construct::Hiding,
        );
        self.constructs
            .note_if(is_standard(name), Construct::HidingStandard);
        self.bindings.push(Binding {
            declaration,
            entity,
            level: self.level,
            outer: self.scope,
        });
        self.scope = Some(self.bindings.len() - 1);
    }

    fn store(&mut self, value: Value<'a>) -> Entity<'a> {
        self.cells.push(value);
        Entity::Stored(Location {
            cell: self.cells.len() - 1,
            parts: Vec::new(),
        })
    }

    fn declare(&mut self, declaration: &'a Node) -> Evaluated<()> {
        let first = &declaration.children[0];
        let entity = match declaration.kind {
            Kind::Const => self.evaluate(first).map(|value| self.store(value))?,
            Kind::Var => self.blank(first).map(|value| self.store(value))?,
            Kind::Type => Entity::Type(self.blank(first)?),
            _ => Entity::Routine {
                declaration,
                scope: Some(self.bindings.len()),
                level: self.level,
            },
        };
        // A routine has run only when it is called.
        if !matches!(entity, Entity::Routine { .. }) {
            self.constructs.note(declaration);
        }
        self.bind(declaration, entity);
        Ok(())
    }

    /// What a new variable of a type holds.
    fn blank(&mut self, of: &'a Node) -> Evaluated<Value<'a>> {
        self.constructs.note(of);
        let value = match of.kind {
            Kind::ArrayType => {
                let (element, length) = (
                    self.blank(&of.children[0])?,
                    of.text.parse().unwrap_or(u32::MAX),
                );
                if element.words() * u64::from(length) > MOST_WORDS {
                    return undefined("a variable is too large", of);
                }
                Value::Array(vec![element; length as usize])
            }
            Kind::RecordType => {
                let fields = of
                    .children
                    .iter()
                    .map(|field| Ok((field.text.as_str(), self.blank(&field.children[0])?)));
                Value::Record(fields.collect::<Evaluated<_>>()?)
            }
            _ => match self.find(of).0 {
                Entity::Type(value) => value,
                _ => Value::Unset,
            },
        };
        self.spend(value.words(), of).map(|()| value)
    }

    fn at(&mut self, location: &Location, node: &Node) -> Evaluated<&mut Value<'a>> {
        let part = location
            .parts
            .iter()
            .try_fold(&mut self.cells[location.cell], |whole, &part| {
                whole.part(part)
            });
        part.map_or_else(|| undefined("an index is outside its array", node), Ok)
    }

    fn locate(&mut self, place: &'a Node) -> Evaluated<Location> {
        self.constructs.note(place);
        let Some(whole) = place.children.first() else {
            let Entity::Stored(location) = self.find(place).0 else {
                return ill_typed(place);
            };
            return Ok(location);
        };
        let mut location = self.locate(whole)?;
        if self.settings.keeps_values && self.at(&location, whole)?.words() <= LARGEST_SEEN {
            let value = self.at(&location, whole)?.clone();
            self.keep(whole, &value);
        }
        let index = place
            .children
            .get(1)
            .map(|index| self.evaluate(index))
            .transpose()?;
        let position = match (index, self.at(&location, whole)?) {
            (Some(Value::Integer(index)), _) => usize::try_from(index).ok(),
            (_, Value::Record(fields)) => fields.iter().position(|(name, _)| *name == place.text),
            _ => None,
        };
        location.parts.push(position.unwrap_or(usize::MAX));
        self.at(&location, place).map(drop).map(|()| location)
    }

    fn fetch(&mut self, place: &'a Node) -> Evaluated<Value<'a>> {
        if place.kind == Kind::Name
            && matches!(place.text.as_str(), "true" | "false" | "maxint")
            && let Entity::Standard(name) = self.find(place).0
        {
            return Ok(if name == "maxint" {
                Value::Integer(self.settings.maxint)
            } else {
                Value::Boolean(name == "true")
            });
        }
        let location = self.locate(place)?;
        let value = self.at(&location, place)?.clone();
        let Some(words) = value.set_words() else {
            return undefined("it reads a variable that is not set", place);
        };
        self.constructs
            .note_if(value.is_composite(), Construct::WholeFetched);
        self.spend(words - 1, place).map(|()| value)
    }

    fn argument(&mut self, argument: &'a Node, is_declared: bool) -> Evaluated<Entity<'a>> {
        Ok(match argument.kind {
            Kind::VarArgument => {
                let root = argument.descendants().find(|each| each.kind == Kind::Name);
                let is_parameter =
                    root.is_some_and(|root| self.find(root).1 == Some(Kind::VarParameter));
                self.constructs
                    .note_if(is_parameter && is_declared, Construct::VarPassedOn);
                Entity::Stored(self.locate(&argument.children[0])?)
            }
            Kind::ProcArgument | Kind::FuncArgument => {
                let (entity, kind) = self.find(argument);
                self.constructs
                    .note_if(kind.is_none(), Construct::StandardArgument);
                self.constructs.note_if(
                    matches!(kind, Some(Kind::ProcParameter | Kind::FuncParameter)),
                    Construct::RoutinePassedOn,
                );
                entity
            }
            _ => {
                let value = self.evaluate(argument)?;
                self.constructs
                    .note_if(value.is_composite(), Construct::WholePassed);
                self.store(value)
            }
        })
    }

    fn call(&mut self, call: &'a Node) -> Evaluated<Value<'a>> {
        let (callee, _) = self.find(call);
        let is_declared = matches!(callee, Entity::Routine { .. });
        let arguments = call
            .children
            .iter()
            .map(|each| self.argument(each, is_declared));
        let arguments = arguments.collect::<Evaluated<Vec<_>>>()?;
        let (declaration, scope, level) = match callee {
            Entity::Routine {
                declaration,
                scope,
                level,
            } => (declaration, scope, level),
            Entity::Standard(name) => return self.call_standard(name, arguments.first(), call),
            _ => return ill_typed(call),
        };
        let [parameters, .., body] = &declaration.children[..] else {
            return ill_typed(call);
        };
        if self.calls.len() == MOST_CALLS {
            return undefined("its calls nest too deep", call);
        }
        let is_open = !self.constructs.contains(Construct::Recursion)
            && self
                .calls
                .iter()
                .any(|&open| std::ptr::eq(open, declaration));
        self.constructs.note_if(is_open, Construct::Recursion);
        self.constructs.note_if(level > 0, Construct::NestedRoutine);
        self.constructs.note(declaration);
        (self.scope, self.level) = (scope, level + 1);
        for (parameter, argument) in parameters.children.iter().zip(arguments) {
            self.constructs.note(parameter);
            self.bind(parameter, argument);
        }
        self.calls.push(declaration);
        let result = self.evaluate(body)?;
        self.calls.pop();
        self.constructs
            .note_if(result.is_composite(), Construct::WholeReturned);
        Ok(result)
    }

    fn call_standard(
        &mut self,
        name: &str,
        argument: Option<&Entity<'a>>,
        call: &Node,
    ) -> Evaluated<Value<'a>> {
        let location = if let Some(Entity::Stored(location)) = argument {
            Some(location)
        } else {
            None
        };
        let word = match location
            .map(|location| self.at(location, call))
            .transpose()?
        {
            Some(&mut (Value::Integer(word) | Value::Char(word))) => word,
            _ => 0,
        };
        let done = match name {
            "chr" | "put" if char::from_u32(word as u32).is_none() => {
                return undefined("a code is no character", call);
            }
            "chr" => return Ok(Value::Char(word)),
            "ord" => return Ok(Value::Integer(word)),
            "eol" => return Ok(Value::Boolean(self.console.at_eol())),
            "eof" => return Ok(Value::Boolean(self.console.at_eof())),
            "put" => self.console.put(word).map(|()| None),
            "putint" => self.console.put_int(word).map(|()| None),
            "puteol" => self.console.put_eol().map(|()| None),
            "geteol" => self.console.get_eol().map(|()| None),
            "get" => self.console.get().map(|code| Some(Value::Char(code))),
            _ => self
                .console
                .get_int()
                .map(|number| Some(Value::Integer(number))),
        };
        let Ok(read) = done else {
            return undefined("a number in its input is too long", call);
        };
        if let Some((read, location)) = read.zip(location) {
            if let Value::Integer(number) = read {
                self.integer(number.into(), call)?;
            }
            self.keep(call, &read);
            *self.at(location, call)? = read;
        }
        Ok(Value::Unset)
    }
}
