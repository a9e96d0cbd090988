//! Well-typed Triangle programs that use every feature of the language.

use super::Choices;

#[derive(Clone, PartialEq)]
enum Type {
    Integer,
    Boolean,
    Char,
    Array(usize, Box<Type>),
    Record(Vec<Type>),
}

#[derive(Clone, PartialEq)]
enum Kind {
    Constant(Type),
    Variable(Type),
    Routine { formals: Vec<Kind>, result: Option<Type> },
}

#[derive(Clone)]
struct Entity {
    name: String,
    kind: Kind,
    /// For a recursive routine: its first argument, which bounds the depth.
    depth: Option<String>,
}

struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    /// Whether every variable is set before it is read, and every index is in range.
    correct: bool,
    /// Whether that ends in the last lap, when `late` is no longer 0.
    lapses: bool,
    visible: Vec<Entity>,
    names: usize,
    level: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Conduct {
    Correct,
    CorrectForAWhile,
    Careless,
}

pub fn program(choices: &mut Choices<'_>, conduct: Conduct) -> String {
    let (correct, lapses) = (conduct != Conduct::Careless, conduct == Conduct::CorrectForAWhile);
    let (integer, character) = (Kind::Constant(Type::Integer), Kind::Constant(Type::Char));
    let standard = [
        ("putint", vec![integer.clone()], None),
        ("put", vec![character.clone()], None),
        ("getint", vec![Kind::Variable(Type::Integer)], None),
        ("get", vec![Kind::Variable(Type::Char)], None),
        ("puteol", vec![], None),
        ("geteol", vec![], None),
        ("chr", vec![integer], Some(Type::Char)),
        ("ord", vec![character], Some(Type::Integer)),
        ("eol", vec![], Some(Type::Boolean)),
        ("eof", vec![], Some(Type::Boolean)),
    ];
    let standard_count = standard.len();
    let visible = standard.map(|(name, formals, result)| Entity {
        name: name.into(),
        kind: Kind::Routine { formals, result },
        depth: None,
    });
    let mut writer = Writer { choices, correct, lapses, visible: visible.into(), names: 0, level: 0 };
    let late = if lapses { writer.choices.pick(&["1", "(0 - 1)", "0", "2", "(0 - 3)"]) } else { "" };
    let program = writer.let_command(4, |writer| {
        let lap = |writer: &mut Writer<'_, '_>| {
            format!("{};\n{}", writer.call_each(standard_count), writer.commands(2))
        };
        let body = if lapses {
            let next = format!("lap := lap + 1; late := if lap = 4 then {late} else 0");
            format!("while lap < 4 do begin {next}; {}; putint(lap) end", lap(writer))
        } else {
            writer.counted_loop(lap)
        };
        let results: Vec<_> = (0..3).map(|_| format!("putint({})", writer.expr(&Type::Integer, 1))).collect();
        format!("{body};\n{}", results.join("; "))
    });
    if lapses { format!("let var lap: Integer; var late: Integer in {program}") } else { program }
}

impl Type {
    fn spell(&self) -> String {
        match self {
            Type::Integer => "Integer".into(),
            Type::Boolean => "Boolean".into(),
            Type::Char => "Char".into(),
            Type::Array(length, element) => format!("array {length} of {}", element.spell()),
            Type::Record(fields) => format!(
                "record {} end",
                listed(
                    fields.iter().enumerate().map(|(index, field)| format!("f{index}: {}", field.spell()))
                )
            ),
        }
    }

    fn holds(&self, part: &Type) -> bool {
        self == part
            || match self {
                Type::Array(_, element) => element.holds(part),
                Type::Record(fields) => fields.iter().any(|field| field.holds(part)),
                _ => false,
            }
    }
}

fn listed(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

impl Kind {
    fn formal(&self, name: &str) -> String {
        match self {
            Kind::Constant(of) => format!("{name}: {}", of.spell()),
            Kind::Variable(of) => format!("var {name}: {}", of.spell()),
            Kind::Routine { formals, result } => heading(
                name,
                formals.iter().enumerate().map(|(index, formal)| formal.formal(&format!("x{index}"))),
                result.as_ref(),
            ),
        }
    }
}

fn heading(name: &str, formals: impl Iterator<Item = String>, result: Option<&Type>) -> String {
    let formals = listed(formals);
    result.map_or_else(
        || format!("proc {name} ({formals})"),
        |result| format!("func {name} ({formals}): {}", result.spell()),
    )
}

impl Writer<'_, '_> {
    fn declare(&mut self, kind: Kind) -> String {
        self.names += 1;
        let name = format!("n{}", self.names);
        self.visible.push(Entity { name: name.clone(), kind, depth: None });
        name
    }

    /// Later declarations are likelier.
    fn find(&mut self, wanted: impl Fn(&Entity) -> bool) -> Option<Entity> {
        let found: Vec<_> = self.visible.iter().rev().filter(|each| wanted(each)).collect();
        (!found.is_empty())
            .then(|| found[self.choices.below(found.len()).min(self.choices.below(found.len()))].clone())
    }

    fn some_type(&mut self, depth: u32) -> Type {
        match self.choices.below(if depth == 0 { 6 } else { 12 }) {
            0..=3 => Type::Integer,
            4 => Type::Boolean,
            5 => Type::Char,
            6 if depth == 2 => Type::Array(self.choices.pick(&[18, 15]), Box::new(Type::Integer)),
            6..=8 => Type::Array(self.choices.pick(&[3, 2, 5, 1]), Box::new(self.some_type(depth - 1))),
            9 => Type::Record((0..self.choices.between(1, 3)).map(|_| self.some_type(depth - 1)).collect()),
            _ => match self.find(|each| matches!(each.kind, Kind::Variable(_))) {
                Some(Entity { kind: Kind::Variable(of), .. }) if depth == 2 => of,
                _ => Type::Integer,
            },
        }
    }

    fn let_command(&mut self, most: i32, body: impl FnOnce(&mut Self) -> String) -> String {
        let outer = self.visible.len();
        let mut commands = Vec::new();
        let mut declarations = Vec::new();
        for _ in 0..self.choices.between(1, 4) {
            let of = self.some_type(2);
            let value = self.literal(&of);
            let name = self.declare(Kind::Variable(of.clone()));
            declarations.push(format!("type T{name} ~ {}; var {name}: T{name}", of.spell()));
            let (test, rest) =
                if self.lapses && self.choices.one_in(5) { ("if late = 0 then ", " else") } else { ("", "") };
            commands.extend(
                (self.correct || !self.choices.one_in(5)).then(|| format!("{test}{name} := {value}{rest}")),
            );
        }
        for _ in 0..self.choices.between(most / 3, most) {
            if self.level < 7 {
                declarations.push(self.routine());
            }
        }
        let constant = self.constant(1);
        commands.push(format!("let {constant} in begin\n{}\nend", body(self)));
        self.visible.truncate(outer);
        format!("let {}\nin begin {} end", declarations.join(";\n"), commands.join("; "))
    }

    fn constant(&mut self, depth: u32) -> String {
        let of = self.some_type(1);
        let value = self.expr(&of, depth);
        format!("const {} ~ {value}", self.declare(Kind::Constant(of)))
    }

    fn routine(&mut self) -> String {
        let is_recursive = self.choices.one_in(3);
        let mut formals: Vec<_> = is_recursive.then_some(Kind::Constant(Type::Integer)).into_iter().collect();
        for _ in 0..self.choices.between(0, 3) {
            let formal = match self.choices.below(5) {
                0 | 1 => Some(Kind::Constant(self.some_type(2))),
                2 | 3 => self.find(|each| matches!(each.kind, Kind::Variable(_))).map(|each| each.kind),
                _ => self
                    .find(|each| matches!(each.kind, Kind::Routine { .. }) && each.depth.is_none())
                    .map(|each| each.kind),
            };
            formals.extend(formal);
        }
        let result = self.choices.one_in(2).then(|| self.some_type(1));
        let name = self.declare(Kind::Routine { formals: formals.clone(), result: result.clone() });
        let mut own = self.visible.remove(self.visible.len() - 1);
        let outer = self.visible.len();
        let names: Vec<_> = formals.iter().map(|formal| self.declare(formal.clone())).collect();
        self.level += 1;
        let body = |this: &mut Self, depth| match &result {
            Some(result) => this.expr(result, depth),
            None if this.choices.one_in(2) && depth > 1 => {
                let first = this.visible.len();
                this.let_command(if this.level < 3 { 2 } else { 1 }, |this| {
                    format!("{};\n{}", this.call_each(first), this.commands(2))
                })
            }
            None => format!("begin {} end", this.commands(depth - 1)),
        };
        let text = if is_recursive {
            let base = body(self, 1);
            own.depth = Some(format!("{} - 1", names[0]));
            self.visible.push(own.clone());
            let again = self.call(&own, 1);
            let step = match (&result, self.choices.one_in(3)) {
                (_, true) => again,
                (Some(result), _) => format!(
                    "let const {} ~ {again} in {}",
                    self.declare(Kind::Constant(result.clone())),
                    body(self, 2)
                ),
                (None, _) => format!("begin {}; {again}; {} end", self.command(1), body(self, 2)),
            };
            let deeper = if self.lapses && self.choices.one_in(3) { " + (late * 90)" } else { "" };
            own.depth = Some(format!("{}{deeper}", self.choices.between(1, 6)));
            format!("if {} <= 0 then {base} else {step}", names[0])
        } else {
            body(self, 3)
        };
        self.level -= 1;
        self.visible.truncate(outer);
        self.visible.push(own);
        format!(
            "{} ~\n{text}",
            heading(
                &name,
                formals.iter().zip(&names).map(|(formal, name)| formal.formal(name)),
                result.as_ref()
            )
        )
    }

    fn counted_loop(&mut self, body: impl FnOnce(&mut Self) -> String) -> String {
        let i = self.declare(Kind::Constant(Type::Integer));
        let laps = self.choices.pick(&[4, 3, 9, 20, 2]);
        let limit = if self.choices.one_in(3) {
            format!("({} // {laps}) + 2", self.expr(&Type::Integer, 0))
        } else {
            laps.to_string()
        };
        let body = body(self);
        self.visible.pop();
        let (first, test, next) = self.choices.pick(&[
            ("0", "< (#)", "+ 1"),
            ("#", "> 0", "- 1"),
            ("1", "<= (#)", "+ 2"),
            ("#", ">= (0 - 2)", "- 1"),
        ]);
        let (first, test) = (first.replace('#', &limit), test.replace('#', &limit));
        // The limit may read the counter.
        format!(
            "let var {i}: Integer in begin {i} := 0; {i} := {first};\nwhile {i} {test} do begin {body}; {i} := {i} {next} end end"
        )
    }

    /// Calls the routines from that place in the scope on, so that what was declared is run.
    fn call_each(&mut self, first: usize) -> String {
        let entities = self.visible[first..].to_vec();
        let calls = entities.iter().filter_map(|entity| match entity.kind {
            Kind::Routine { result: Some(_), .. } => {
                Some(format!("let const result ~ {} in ", self.call(entity, 1)))
            }
            Kind::Routine { .. } => Some(self.call(entity, 1)),
            _ => None,
        });
        calls.collect::<Vec<_>>().join(";\n")
    }

    fn commands(&mut self, depth: u32) -> String {
        (0..self.choices.between(1, 4)).map(|_| self.command(depth)).collect::<Vec<_>>().join(";\n")
    }

    fn command(&mut self, depth: u32) -> String {
        match self.choices.below(if depth == 0 { 6 } else { 10 }) {
            0..=2 => {
                let of = if self.choices.one_in(3) { self.some_type(2) } else { Type::Integer };
                self.place(&of, true, 1)
                    .map_or(String::new(), |place| format!("{place} := {}", self.expr(&of, 2)))
            }
            3..=5 => {
                let callee = self.find(|each| matches!(each.kind, Kind::Routine { result: None, .. }));
                callee.map_or(String::new(), |callee| self.call(&callee, 1))
            }
            6 | 7 => {
                let (test, then) = (self.expr(&Type::Boolean, 2), self.commands(depth - 1));
                format!("if {test} then begin {then} end else {}", self.command(depth - 1))
            }
            8 if self.choices.one_in(2) => self.let_command(0, |this| this.commands(depth - 1)),
            _ => self.counted_loop(|this| this.commands(depth - 1)),
        }
    }

    fn call(&mut self, callee: &Entity, depth: u32) -> String {
        let Kind::Routine { formals, result } = &callee.kind else { unreachable!() };
        let mut spare = Vec::new();
        let actuals =
            listed(formals.iter().enumerate().map(|(index, formal)| match (formal, &callee.depth) {
                (_, Some(depth)) if index == 0 => depth.clone(),
                (Kind::Constant(of), _) => self.expr(of, depth),
                (Kind::Variable(of), _) => {
                    let place = self.place(of, true, depth).unwrap_or_else(|| {
                        spare.push((format!("spare{index}"), of.clone()));
                        format!("spare{index}")
                    });
                    format!("var {place}")
                }
                (Kind::Routine { result, .. }, _) => {
                    let routine = self.find(|each| each.kind == *formal && each.depth.is_none());
                    format!(
                        "{} {}",
                        if result.is_some() { "func" } else { "proc" },
                        routine.map_or(String::new(), |each| each.name)
                    )
                }
            }));
        let call = format!("{}({actuals})", callee.name);
        // Only `get` and `getint` can lack a variable: the others' formals were copied from one in scope.
        debug_assert!(spare.is_empty() || result.is_none());
        spare.into_iter().fold(call, |call, (name, of)| format!("let var {name}: {} in {call}", of.spell()))
    }

    fn place(&mut self, wanted: &Type, assignable: bool, depth: u32) -> Option<String> {
        let entity = self.find(|each| match &each.kind {
            Kind::Variable(of) => of.holds(wanted),
            Kind::Constant(of) => !assignable && of.holds(wanted),
            Kind::Routine { .. } => false,
        })?;
        let (Kind::Variable(mut of) | Kind::Constant(mut of)) = entity.kind else { return None };
        let mut text = entity.name;
        while of != *wanted {
            of = match of {
                Type::Array(length, element) => {
                    text += &format!("[{}]", self.index(length, depth));
                    *element
                }
                Type::Record(fields) => {
                    let fitting: Vec<_> =
                        (0..fields.len()).filter(|&index| fields[index].holds(wanted)).collect();
                    let index = self.choices.pick(&fitting);
                    text += &format!(".f{index}");
                    fields[index].clone()
                }
                _ => return None,
            };
        }
        Some(text)
    }

    fn index(&mut self, length: usize, depth: u32) -> String {
        if self.lapses && self.choices.one_in(5) {
            return format!("{} + late", self.choices.pick(&[0, length - 1]));
        }
        match self.choices.below(if depth == 0 { 1 } else { 6 }) {
            0 => self.choices.below(length).to_string(),
            1 | 2 if !self.correct => {
                format!("{} // {}", self.expr(&Type::Integer, 0), length + self.choices.pick(&[0, 0, 1, 4]))
            }
            3 if !self.correct => self.expr(&Type::Integer, 0),
            _ => format!("({} // {length}) + {length} // {length}", self.expr(&Type::Integer, depth - 1)),
        }
    }

    fn literal(&mut self, of: &Type) -> String {
        self.aggregate(of, Self::literal).unwrap_or_else(|| {
            let options: &[&str] = match of {
                Type::Integer if self.choices.one_in(12) => {
                    &["maxint", "32767", "16384", "181", "(0 - maxint)", "1000"]
                }
                Type::Integer => &["1", "2", "0", "3", "7", "5", "(0 - 4)", "12", "60"],
                Type::Boolean => &["true", "false"],
                _ => &["'a'", "'ñ'", "' '", "'''"],
            };
            self.choices.pick(options).into()
        })
    }

    fn aggregate(&mut self, of: &Type, mut part: impl FnMut(&mut Self, &Type) -> String) -> Option<String> {
        Some(match of {
            Type::Array(length, element) => {
                let two = [part(self, element), part(self, element)];
                format!("[{}]", listed((0..*length).map(|index| two[index % 2].clone())))
            }
            Type::Record(fields) => format!(
                "{{{}}}",
                listed(
                    fields
                        .iter()
                        .enumerate()
                        .map(|(index, field)| format!("f{index} ~ {}", part(self, field)))
                )
            ),
            _ => return None,
        })
    }

    /// An operand, so that it needs no parentheses.
    fn expr(&mut self, of: &Type, depth: u32) -> String {
        let inner = depth.saturating_sub(1);
        let text = match self.choices.below(if depth == 0 { 4 } else { 14 }) {
            0 => None,
            1..=4 => self.place(of, false, depth),
            5..=7 => {
                let callee = self.find(
                    |each| matches!(&each.kind, Kind::Routine { result: Some(result), .. } if result == of),
                );
                callee.map(|callee| self.call(&callee, inner))
            }
            8 => Some(format!(
                "(if {} then {} else {})",
                self.expr(&Type::Boolean, inner),
                self.expr(of, inner),
                self.expr(of, inner)
            )),
            9 if self.choices.one_in(2) => {
                let (constant, body) = (self.constant(inner), self.expr(of, inner));
                self.visible.pop();
                Some(format!("(let {constant} in {body})"))
            }
            _ => self
                .aggregate(of, |this, part| this.expr(part, inner.min(1)))
                .or_else(|| self.operation(of, inner)),
        };
        text.unwrap_or_else(|| self.literal(of))
    }

    fn operation(&mut self, of: &Type, depth: u32) -> Option<String> {
        let (operands, pattern) = match (of, self.choices.below(6)) {
            (Type::Integer, 0..=2) => (
                Type::Integer,
                self.choices.pick(&["($ + #)", "($ - #)", "($ + 1)", "($ - 1)", "($ + # + 3 // 50)"]),
            ),
            (Type::Integer, _) => {
                let patterns = [
                    "($ * # // 97)",
                    "($ // 7)",
                    "($ / 3)",
                    "($ // 8)",
                    "($ / 4)",
                    "($ * 2)",
                    "($ / (# // 5 + 6))",
                    "($ // (# * 2 + 1))",
                    "($ / (0 - 3))",
                    "($ * #)",
                    "($ / #)",
                ];
                (Type::Integer, self.choices.pick(&patterns))
            }
            (Type::Boolean, 0..=2) => {
                (Type::Integer, self.choices.pick(&["($ < #)", "($ > #)", "($ <= #)", "($ >= #)", "($ = #)"]))
            }
            (Type::Boolean, 3) => (self.some_type(2), self.choices.pick(&["($ = #)", "($ \\= #)"])),
            (Type::Boolean, _) => (Type::Boolean, self.choices.pick(&["($ /\\ #)", "($ \\/ #)", "(\\ $)"])),
            _ => return None,
        };
        let (left, right) = (self.expr(&operands, depth), self.expr(&operands, depth));
        Some(pattern.replace('$', &left).replace('#', &right))
    }
}
