//! The IR as text.
//!
//! A function prints in the brief form that `tam disasm --emit ir` shows. A whole program prints in
//! the full form, which adds what the passes depend on: the place of each access, which part of an
//! address is masked, and the ids of functions. The file tests of the passes are written in the
//! full form.

use std::fmt::{self, Display, Formatter};

use super::expr::Expr;
use super::function::{End, Function, Program};
use super::inst::{Access, Check, Inst, Place};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::{Division, list};
use crate::lifted::linear::Linear;

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Brief,
    Full,
}

struct Printer<'a> {
    function: &'a Function,
    form: Form,
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Printer {
            function: self,
            form: Form::Brief,
        }
        .fmt(f)
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.margin != 0 {
            writeln!(f, "margin {}", self.margin)?;
        }
        if self.has_marks {
            writeln!(f, "has marks")?;
        }
        for (id, function) in &self.functions {
            writeln!(f, "function {id}")?;
            for [one, other] in &function.aliases {
                writeln!(f, "alias {one} with {other}")?;
            }
            Printer {
                function,
                form: Form::Full,
            }
            .fmt(f)?;
        }
        Ok(())
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Place::Words(RoutineId::MAIN, words) => write!(f, "{{globals {words}}}"),
            Place::Words(routine, words) => write!(f, "{{frame{} {words}}}", routine.as_u32()),
            Place::Borrowed(function, parameter) => {
                write!(f, "{{borrowed {function} {parameter}}}")
            }
            Place::Escaped => write!(f, "{{escaped}}"),
        }
    }
}

impl Display for Check {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "for {:?} at {}", self.reason, self.at)
    }
}

impl Display for End {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            End::Jump(target, values) => write!(f, "jump {target}({})", list(values)),
            End::Branch(test, yes, no) => write!(f, "if {test} then {yes} else {no}"),
            End::Return(values) => write!(f, "return({})", list(values)),
            End::Halt(safepoint) => write!(f, "halt at {}", safepoint.at),
            End::GiveUp(check) => write!(f, "give up, {check}"),
        }
    }
}

impl Display for Printer<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (id, block) in &self.function.blocks {
            writeln!(f, "{id}({}):", list(&block.parameters))?;
            for inst in &block.insts {
                match inst.results() {
                    [] => writeln!(f, "    {}", self.inst(inst))?,
                    results => writeln!(f, "    {} = {}", list(results), self.inst(inst))?,
                }
            }
            writeln!(f, "    {}", block.end)?;
        }
        Ok(())
    }
}

impl Printer<'_> {
    /// The instruction without its results.
    fn inst(&self, inst: &Inst) -> String {
        match *inst {
            Inst::Define(temp) => self.function.temps[temp]
                .map(|expr| self.expr(expr))
                .unwrap_or_default(),
            Inst::Guard(value, range, check) => format!("guard {value} in {range}, {check}"),
            Inst::Load(_, from) => self.access(from),
            Inst::Store(to, value) => format!("{} := {value}", self.access(to)),
            Inst::Copy {
                from, to, count, ..
            } => {
                format!(
                    "copy {count} from {} to {}",
                    self.access(from),
                    self.access(to)
                )
            }
            Inst::Fill { to, count, .. } => format!("unset {count} at {}", self.access(to)),
            Inst::Same {
                operands: [one, other],
                count,
                ..
            } => {
                format!(
                    "same {count} at {}, {}",
                    self.access(one),
                    self.access(other)
                )
            }
            Inst::Reach { address, count, .. } => {
                format!("guard {count} at [{address}] in the heap or marked")
            }
            Inst::Mark {
                address,
                count,
                is_set,
                ..
            } => {
                let verb = if is_set { "mark" } else { "unmark" };
                format!("{verb} {count} at {}", bracketed_sum(address))
            }
            Inst::Read(_, register) => format!("{register:?}"),
            Inst::Allocate { size, .. } => format!("allocate {size}"),
            Inst::Room(safepoint) => format!("room at {}", safepoint.stack_top()),
            Inst::Poll(_) => "poll".into(),
            Inst::Spend(steps) => format!("spend {steps}"),
            Inst::Console {
                operation,
                operands: [first, _],
                ..
            } => format!("{} {first}", operation.name()),
            Inst::Call(ref call) => match self.form {
                Form::Brief => format!(
                    "call routine@{}({})",
                    call.call.entry,
                    list(&call.arguments)
                ),
                Form::Full => format!("call {}({})", call.callee, list(&call.arguments)),
            },
            Inst::Probe(probe) => format!("probe {probe:?}"),
            Inst::Assert(ref claim) => format!("assert {claim:?}"),
        }
    }

    fn expr(&self, expr: Expr) -> String {
        match expr {
            Expr::Sum(left, right) => format!("{left} + {right}"),
            Expr::Product(left, right) => format!("({left}) * ({right})"),
            Expr::Quotient(division) => self.division(division, "/"),
            Expr::Remainder(division) => match self.form {
                Form::Brief => self.division(division, "//"),
                Form::Full => self.division(division, "//") + division.quotients.note(),
            },
            Expr::Equal(left, right) => format!("{left} == {right}"),
            Expr::Less(left, right) => format!("{left} < {right}"),
            Expr::Both(left, right) => format!("{left} and {right}"),
            Expr::Select(test, yes, no) => format!("if {test} then {yes} else {no}"),
        }
    }

    fn division(&self, division: Division<Linear>, operator: &str) -> String {
        let mut text = format!("({}) {operator} ({})", division.left, division.right);
        if self.form == Form::Full {
            text += &format!(", {} bits", division.bits);
        }
        if !division.is_natural {
            text += ", signed";
        }
        text
    }

    fn access(&self, access: Access) -> String {
        if self.form == Form::Brief {
            return bracketed_sum(access.whole());
        }
        let masked = bracketed_sum(access.address);
        let place = self.function.places[access.place];
        match access.displacement {
            0 => format!("{masked}{place}"),
            displacement => format!("{masked}{displacement:+}{place}"),
        }
    }
}

fn bracketed_sum([base, index]: [Linear; 2]) -> String {
    match base.sum(index) {
        Some(sum) => format!("[{sum}]"),
        None => format!("[{base} + {index}]"),
    }
}
