//! A unit as text, without the temporaries that nothing uses. `docs/architecture.md` explains an example.

use cranelift_entity::EntityRef;
use std::fmt::{self, Display, Formatter};

use crate::analysis::value::list;
use crate::exact::ir::{
    Check, Definition, Effect, End, EntryState, Expr, Inst, Leave, Relation, Resume, Test, Unit,
    Writes,
};
use crate::exact::liveness::live_temps;
use crate::exact::value::{Base, Range, Region, Temp, Value};

impl Display for Region {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Region::Global => write!(f, "SB"),
            Region::Frame => write!(f, "LB"),
            Region::Display(level) => write!(f, "L{level}"),
        }
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let base = if let Base::Data(region) = self.base {
            Some(region.to_string())
        } else {
            None
        };
        let term = self.term.map(|term| match term.scale {
            1 => term.temp.to_string(),
            scale => format!("{scale}*{}", term.temp),
        });
        let mut parts: Vec<_> = base.into_iter().chain(term).collect();
        if self.offset != 0 || parts.is_empty() {
            parts.push(self.offset.to_string());
        }
        f.write_str(&parts.join("+").replace("+-", "-"))
    }
}

impl Display for Test {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.holds { "" } else { "not " }, self.temp)
    }
}

impl Display for Resume {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "CP = {}, ST = {}, LB = {}", self.cp, self.st, self.lb)
    }
}

impl Display for Leave {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "s{} ({:?} at {})",
            self.snapshot.0, self.exit.reason, self.exit.site
        )
    }
}

impl Display for Definition {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Definition::Expr(Expr::Sum(a, b)) => write!(f, "add {a}, {b}"),
            Definition::Expr(Expr::Product(a, b)) => write!(f, "mult {a}, {b}"),
            Definition::Expr(Expr::Quotient(each)) => {
                write!(f, "div {}, {}", each.left, each.right)
            }
            Definition::Expr(Expr::Remainder(each)) => {
                write!(f, "mod {}, {}", each.left, each.right)
            }
            Definition::Expr(Expr::Compare(Relation::Equal, a, b)) => write!(f, "{a} = {b}"),
            Definition::Expr(Expr::Compare(Relation::Less, a, b)) => write!(f, "{a} < {b}"),
            Definition::Expr(Expr::Compare(Relation::Inside, a, b)) => write!(f, "0 <= {a} < {b}"),
            Definition::Expr(Expr::Both(a, b)) => write!(f, "{a} and {b}"),
            Definition::Load(address) => write!(f, "[{address}]"),
            Definition::SameWords(a, b, count) => write!(f, "same {count} words at {a}, {b}"),
            Definition::Select(test, yes, no) => write!(f, "if {test} then {yes} else {no}"),
            Definition::HeapTop => write!(f, "HT"),
            Definition::OpenCalls => write!(f, "open calls"),
            Definition::CurrentCharacter => write!(f, "current character"),
            Definition::Parameter(..) | Definition::Given => write!(f, "given"),
        }
    }
}

impl Display for Check {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Check::Test(test) => write!(f, "{test}"),
            Check::Within(temp, Range { low, high }) if low <= Range::ANY.low => {
                write!(f, "{temp} <= {high}")
            }
            Check::Within(temp, Range { low, high }) if high >= Range::ANY.high => {
                write!(f, "{temp} >= {low}")
            }
            Check::Within(temp, Range { low, high }) => write!(f, "{low} <= {temp} <= {high}"),
            Check::Room(heap_top) => write!(f, "room below {heap_top}"),
            Check::Fuel(extra) => write!(f, "fuel for {extra} more"),
            Check::Dropped => write!(f, "nothing"),
        }
    }
}

impl Display for Effect {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Effect::Store { address, value } => write!(f, "[{address}] := {value}"),
            Effect::Copy { from, to, count } => write!(f, "copy {count} words from {from} to {to}"),
            Effect::SetHeapTop(value) => write!(f, "HT := {value}"),
            Effect::SetOpenCalls(value) => write!(f, "open calls := {value}"),
            Effect::Spend(steps) => write!(f, "spend {steps}"),
            Effect::Call {
                entry,
                frame,
                arguments,
                returned,
            } => {
                write!(
                    f,
                    "({}) = call {entry}({}), frame at {frame}",
                    list(returned),
                    list(arguments)
                )
            }
        }
    }
}

impl Display for Unit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.start {
            EntryState::Absolute { height } => {
                write!(f, "entry {}, with LB = SB, ST = {height}", self.entry)
            }
            EntryState::Frame { height } => {
                write!(f, "entry {}, with ST = LB+{height}", self.entry)
            }
            EntryState::Floating => {
                write!(f, "entry {}, floating ({})", self.entry, list(&self.given))
            }
            EntryState::Routine(convention) => {
                let writes = match convention.writes {
                    Writes::Nothing => "nothing".into(),
                    Writes::Globals(extent) => format!("SB {extent}"),
                    Writes::Anything => "anything".into(),
                };
                write!(
                    f,
                    "routine {}({}), writes {writes}",
                    self.entry,
                    list(&self.given)
                )
            }
        }?;
        writeln!(
            f,
            "; claims {}",
            list(
                self.extents
                    .iter()
                    .map(|(region, extent)| format!("{region} {extent}"))
            )
        )?;
        let live = live_temps(self);
        let kept = |parameters: &Option<Vec<Temp>>, items: Vec<String>| {
            list(
                parameters
                    .iter()
                    .flatten()
                    .zip(items)
                    .filter(|(temp, _)| live[temp.index()])
                    .map(|each| each.1),
            )
        };
        let mut used = vec![false; self.snapshots.len()];
        let mut leave = |leave: Leave| {
            used[leave.snapshot.0] = true;
            leave
        };
        for (index, block) in self.blocks.iter().enumerate() {
            let Some(end) = &block.end else { continue };
            let names = block
                .parameters
                .iter()
                .flatten()
                .map(Temp::to_string)
                .collect();
            writeln!(
                f,
                "b{index}({}):{}",
                kept(&block.parameters, names),
                if block.cold { " cold" } else { "" }
            )?;
            for inst in &block.insts {
                match *inst {
                    Inst::Define(temp) if live[temp.index()] => {
                        writeln!(f, "  {temp} = {}", self.temps[temp.index()])
                    }
                    Inst::Define(_) | Inst::Probe(_) | Inst::Guard(Check::Dropped, _) => Ok(()),
                    Inst::Guard(check, way) => writeln!(f, "  guard {check} else {}", leave(way)),
                    Inst::Effect(ref effect) => writeln!(f, "  {effect}"),
                    Inst::Console {
                        operation,
                        operands,
                        result,
                        failure,
                    } => {
                        let taken = tam_machine::Builtin::from(operation)
                            .shape()
                            .map_or(0, |shape| shape.arguments)
                            .max(1) as usize;
                        writeln!(
                            f,
                            "  {result} = {} {} else {}",
                            operation.name(),
                            list(&operands[..taken]),
                            leave(failure)
                        )
                    }
                }?;
            }
            match *end {
                End::Jump(target, ref values) => {
                    let values = values.iter().map(Value::to_string).collect();
                    writeln!(
                        f,
                        "  jump b{}({})",
                        target.0,
                        kept(&self.blocks[target.0].parameters, values)
                    )
                }
                End::Branch(test, yes, no) => {
                    writeln!(f, "  if {test} then b{} else b{}", yes.0, no.0)
                }
                End::Leave(way) => writeln!(f, "  leave {}", leave(way)),
                End::Transfer(resume) => writeln!(f, "  transfer {resume}"),
                End::Return(ref values) => writeln!(f, "  return ({})", list(values)),
            }?;
        }
        for (index, snapshot) in self
            .snapshots
            .iter()
            .enumerate()
            .filter(|&(index, _)| used[index])
        {
            write!(
                f,
                "s{index}: {}, spend {}",
                snapshot.resume, snapshot.unspent
            )?;
            snapshot
                .stores
                .iter()
                .try_for_each(|(address, value)| write!(f, ", [{address}] := {value}"))?;
            writeln!(f)?;
        }
        Ok(())
    }
}
