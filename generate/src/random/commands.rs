//! Commands, and the whole program.

use super::scope::Entity;
use super::types::{Meaning, Type};
use super::writer::{Conduct, Writer};
use crate::Feature;

const LOOPS: [Feature; 4] = [
    Feature::While,
    Feature::Variables,
    Feature::Comparisons,
    Feature::Arithmetic,
];
/// A counter's first value, its test and its step. `#` is the limit.
const COUNTS: [(&str, &str, &str); 5] = [
    ("0", "< (#)", "+ 1"),
    ("#", "> 0", "- 1"),
    ("1", "<= (#)", "+ 2"),
    ("#", ">= (0 - 2)", "- 1"),
    ("#", "\\= 0", "- 1"),
];

impl Writer<'_, '_> {
    pub fn program(mut self) -> String {
        let is_lapsing = self.conduct == Conduct::Lapsing;
        let late = if is_lapsing {
            self.choices.pick(&["1", "(0 - 1)", "0", "2", "(0 - 3)"])
        } else {
            ""
        };
        // Routines must leave room for the commands that call them.
        let reserved = self.room / 3;
        self.room -= reserved;
        let program = self.let_command(if self.nests { 2 } else { 4 }, |this, first| {
            this.room = this.room.max(0) + reserved;
            let lap = |this: &mut Self| format!("{}; {}", this.call_each(first), this.commands(2));
            let body = match this.conduct {
                Conduct::Defined => lap(this),
                Conduct::Careless => this.counted_loop(lap),
                Conduct::Lapsing => {
                    let next = format!("lap := lap + 1; late := if lap = 4 then {late} else 0");
                    format!(
                        "while lap < 4 do begin {next}; {}; putint(lap) end",
                        lap(this)
                    )
                }
            };
            let results: Vec<_> = (0..if this.is_defined() { 1 } else { 3 })
                .map(|_| this.print_some(&Type::Integer, 1))
                .collect();
            format!("{body}; {}", results.join("; "))
        });
        if is_lapsing {
            format!("let var lap: Integer; var late: Integer in {program}")
        } else {
            program
        }
    }

    pub fn commands(&mut self, depth: u32) -> String {
        let count = self.choices.between(1, if self.room > 0 { 4 } else { 1 });
        (0..count)
            .map(|_| self.command(depth))
            .collect::<Vec<_>>()
            .join("; ")
    }

    pub fn command(&mut self, depth: u32) -> String {
        self.room -= 1;
        let command = match self
            .choices
            .below(if depth == 0 || self.room <= 0 { 6 } else { 10 })
        {
            0..=2 => {
                let of = match self.choices.one_in(3) {
                    true => self.some_type(2),
                    false if self.is_defined() => {
                        self.part_of_a_variable(2).unwrap_or(Type::Integer)
                    }
                    false => Type::Integer,
                };
                self.place(&of, true, 1).map(|place| {
                    let is_step = of == Type::Integer
                        && self.is_defined()
                        && self.has(Feature::Arithmetic)
                        && self.choices.one_in(6);
                    let value = if is_step {
                        format!(
                            "{} {}",
                            place.text,
                            self.choices.pick(&["+ 1", "- 1", "+ 2"])
                        )
                    } else {
                        self.stored(&of, 2)
                    };
                    format!("{} := {value}", place.text)
                })
            }
            3 if self.is_defined() => None,
            3..=5 => {
                let callee = self.find(|each| {
                    each.meaning
                        .signature()
                        .is_some_and(|it| it.result.is_none())
                });
                callee.and_then(|callee| self.call(&callee, 1))
            }
            6 | 7 if self.has(Feature::If) => {
                let (test, then) = (
                    self.expression(&Type::Boolean, 2).text,
                    self.commands(depth - 1),
                );
                let otherwise = if self.choices.one_in(4) {
                    String::new()
                } else {
                    self.command(depth - 1)
                };
                Some(format!(
                    "if {test} then begin {then} end else begin {otherwise} end"
                ))
            }
            8 if self.is_defined() || self.choices.one_in(2) => {
                let most_routines = i32::from(self.is_defined());
                Some(self.let_command(most_routines, |this, first| {
                    format!("{}; {}", this.call_each(first), this.commands(depth - 1))
                }))
            }
            _ => self
                .has_all(&LOOPS)
                .then(|| self.counted_loop(|this| this.commands(depth - 1))),
        };
        command.unwrap_or_else(|| {
            let of = self.some_type(0);
            self.print_some(&of, 2)
        })
    }

    fn counted_loop(&mut self, body: impl FnOnce(&mut Self) -> String) -> String {
        let laps = self.choices.pick(if self.is_defined() {
            &[2, 3, 1, 2, 0]
        } else {
            &[4, 3, 9, 20, 2]
        });
        let (opened, counter) = (self.scope.open(), self.new_name("i"));
        let index = self
            .scope
            .declare(Entity::new(&counter, Meaning::Constant(Type::Integer)));
        self.scope.entities[index].is_pinned = true;
        let (first, test, next) = self.choices.pick(&COUNTS);
        let is_computed = laps > 0 && !test.starts_with('\\') && self.choices.one_in(3);
        let limit = if is_computed {
            format!(
                "{} // {laps} + 2",
                self.expression(&Type::Integer, 0).as_operand()
            )
        } else {
            laps.to_string()
        };
        self.scope.entities[index].range = if first == "0" && !is_computed {
            0..=(laps - 1).max(0)
        } else {
            -laps - 2..=laps + 2
        };
        let body = body(self);
        self.scope.close(opened);
        // The limit may read the counter.
        let start = if is_computed && first == "#" {
            format!("{counter} := 0; ")
        } else {
            String::new()
        };
        let (first, test) = (
            first.replace('#', &limit),
            test.replace(if is_computed { "#" } else { "(#)" }, &limit),
        );
        format!(
            "let var {counter}: Integer in begin {start}{counter} := {first}; \
             while {counter} {test} do begin {body}; {counter} := {counter} {next} end end"
        )
    }

    /// Calls the routines from that place in the scope on, so that what was declared is run.
    pub fn call_each(&mut self, first: usize) -> String {
        let calls = (first..self.scope.entities.len()).filter_map(|index| {
            let callee = self
                .scope
                .is_usable(index)
                .then(|| self.scope.entities[index].clone())?;
            let (result, call) = (
                callee.meaning.signature()?.result.as_ref(),
                self.call(&callee, 1)?,
            );
            Some(match result {
                None => call,
                Some(_) if !self.is_defined() => format!("let const result ~ {call} in "),
                Some(of) if of.is_composite() => {
                    let (name, spelt) = (self.new_name("c"), self.spell(of));
                    let prints = self.print_words(&name, of);
                    match self.has(Feature::Constants) {
                        true => format!("let const {name} ~ {call} in begin {prints} end"),
                        false => format!(
                            "let var {name}: {spelt} in begin {name} := {call}; {prints} end"
                        ),
                    }
                }
                Some(of) => self.print(&call, of),
            })
        });
        calls.collect::<Vec<_>>().join("; ")
    }

    /// Prints the values that are named from that place in the scope on.
    pub fn print_from(&mut self, first: usize) -> String {
        let last = if self.is_defined() {
            self.scope.entities.len()
        } else {
            first
        };
        let prints = (first..last).filter_map(|index| {
            let entity = self
                .scope
                .is_usable(index)
                .then(|| self.scope.entities[index].clone())?;
            Some(self.print_words(&entity.name, entity.meaning.value()?))
        });
        prints.collect::<Vec<_>>().join("; ")
    }

    fn print_words(&mut self, place: &str, of: &Type) -> String {
        of.words(place)
            .iter()
            .map(|(place, word)| self.print(place, word))
            .collect::<Vec<_>>()
            .join("; ")
    }

    fn print_some(&mut self, of: &Type, depth: u32) -> String {
        let value = self.expression(of, depth).text;
        self.print(&value, of)
    }

    fn print(&mut self, value: &str, of: &Type) -> String {
        self.room -= i32::from(self.choices.one_in(2));
        match of {
            // The end of the input is no character.
            Type::Char if self.has(Feature::Input) => format!("putint(ord({value}))"),
            Type::Char => format!("put({value})"),
            Type::Boolean if self.has(Feature::IfExpressions) => {
                format!("putint(if {value} then 1 else 0)")
            }
            Type::Boolean => format!("if {value} then putint(1) else putint(0)"),
            _ if self.is_defined() => format!("putint({value}); puteol()"),
            _ => format!("putint({value})"),
        }
    }
}
