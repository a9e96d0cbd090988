//! A lifted function as text. `docs/architecture.md` explains an example.

use cranelift_entity::EntityRef;
use std::fmt::{self, Display, Formatter};

use super::ir::{Access, BlockId, End, Expr, Function, Inst};
use super::linear::Linear;
use crate::analysis::value::{Division, list};

fn address([base, index]: [Linear; 2]) -> String {
    base.sum(index)
        .map_or_else(|| format!("[{base} + {index}]"), |sum| format!("[{sum}]"))
}

impl Display for Access {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&address(self.whole()))
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let sign = |division: &Division<Linear>| if division.is_natural { "" } else { ", signed" };
        match self {
            Expr::Sum(left, right) => write!(f, "{left} + {right}"),
            Expr::Product(left, right) => write!(f, "({left}) * ({right})"),
            Expr::Quotient(each) => write!(f, "({}) / ({}){}", each.left, each.right, sign(each)),
            Expr::Remainder(each) => write!(f, "({}) // ({}){}", each.left, each.right, sign(each)),
            Expr::Equal(left, right) => write!(f, "{left} == {right}"),
            Expr::Less(left, right) => write!(f, "{left} < {right}"),
            Expr::Both(left, right) => write!(f, "{left} and {right}"),
            Expr::Select(test, yes, no) => write!(f, "if {test} then {yes} else {no}"),
        }
    }
}

impl Function {
    fn spell(&self, inst: &Inst) -> String {
        let text = match inst {
            Inst::Define(temp) => list(self.temps[*temp]),
            Inst::Guard(value, range, check) => {
                format!(
                    "guard {value} in {range}, for {:?} at {}",
                    check.bailout, check.at
                )
            }
            Inst::Load(_, from) => from.to_string(),
            Inst::Store(to, value) => format!("{to} := {value}"),
            Inst::Copy {
                from, to, count, ..
            } => format!("copy {count} from {from} to {to}"),
            Inst::Fill { to, count, .. } => format!("unset {count} at {to}"),
            Inst::Same {
                operands, count, ..
            } => format!("same {count} at {}", list(operands)),
            Inst::Reach { address, count, .. } => {
                format!("guard {count} at [{address}] in the heap or marked")
            }
            Inst::Mark {
                address: at,
                count,
                is_set,
                ..
            } => {
                format!(
                    "{} {count} at {}",
                    if *is_set { "mark" } else { "unmark" },
                    address(*at)
                )
            }
            Inst::Read(_, register) => format!("{register:?}"),
            Inst::Allocate { size, .. } => format!("allocate {size}"),
            Inst::Room(safepoint) => format!("room at {}", safepoint.lb.plus(safepoint.height)),
            Inst::Poll(_) => "poll".into(),
            Inst::Assert(claim) => format!("assert {claim:?}"),
            Inst::Spend(steps) => format!("spend {steps}"),
            Inst::Console {
                operation,
                operands,
                ..
            } => format!("{} {}", operation.name(), operands[0]),
            Inst::Call(call) => format!(
                "call routine@{}({})",
                call.call.entry,
                list(&call.arguments)
            ),
            Inst::Probe(technique) => format!("probe {technique:?}"),
        };
        if inst.results().is_empty() {
            text
        } else {
            format!("{} = {text}", list(inst.results()))
        }
    }
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (index, block) in self.blocks.values().enumerate() {
            writeln!(f, "{}({}):", BlockId::new(index), list(&block.parameters))?;
            block
                .insts
                .iter()
                .try_for_each(|inst| writeln!(f, "    {}", self.spell(inst)))?;
            match &block.end {
                End::Jump(target, values) => writeln!(f, "    jump {target}({})", list(values)),
                End::Branch(test, yes, no) => writeln!(f, "    if {test} then {yes} else {no}"),
                End::Return(values) => writeln!(f, "    return({})", list(values)),
                End::Halt(safepoint) => writeln!(f, "    halt at {}", safepoint.at),
                End::GiveUp(check) => {
                    writeln!(f, "    give up, for {:?} at {}", check.bailout, check.at)
                }
            }?;
        }
        Ok(())
    }
}
