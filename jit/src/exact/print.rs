//! A unit as text, without the temporaries and snapshots that nothing uses.
//! `docs/architecture.md` explains an example.

use std::fmt::{self, Display, Formatter};

use cranelift_entity::EntitySet;
use tam_machine::Builtin;

use crate::analysis::value::list;
use crate::exact::ir::{
    BlockId, Branch, Check, Definition, Effect, End, EntryState, Expr, Inst, Relation, Resume,
    SideExit, SnapshotId, Test, Unit, Writes,
};
use crate::exact::liveness::live_temps;
use crate::exact::value::{Area, Base, Range, Temp, Term, Value};

impl Display for Area {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Area::Global => write!(f, "SB"),
            Area::Frame => write!(f, "LB"),
            Area::Display(level) => write!(f, "L{level}"),
        }
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut parts = Vec::new();
        if let Base::Data(area) = self.base {
            parts.push(area.to_string());
        }
        match self.term {
            Some(Term { temp, scale: 1 }) => parts.push(temp.to_string()),
            Some(Term { temp, scale }) => parts.push(format!("{scale}*{temp}")),
            None => {}
        }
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

impl Display for SideExit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let SideExit { snapshot, exit } = self;
        write!(f, "{snapshot} ({:?} at {})", exit.reason, exit.site)
    }
}

impl Display for Writes {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Writes::Nothing => write!(f, "nothing"),
            Writes::Globals(extent) => write!(f, "SB {extent}"),
            Writes::Anything => write!(f, "anything"),
        }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Expr::Sum(a, b) => write!(f, "add {a}, {b}"),
            Expr::Product(a, b) => write!(f, "mult {a}, {b}"),
            Expr::Quotient(division) => write!(f, "div {}, {}", division.left, division.right),
            Expr::Remainder(division) => write!(f, "mod {}, {}", division.left, division.right),
            Expr::Compare(Relation::Equal, a, b) => write!(f, "{a} = {b}"),
            Expr::Compare(Relation::Less, a, b) => write!(f, "{a} < {b}"),
            Expr::Compare(Relation::Inside, a, b) => write!(f, "0 <= {a} < {b}"),
            Expr::Both(a, b) => write!(f, "{a} and {b}"),
        }
    }
}

impl Display for Definition {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Definition::Expr(expr) => write!(f, "{expr}"),
            Definition::Load(address) => write!(f, "[{}]", address.value),
            Definition::SameWords { left, right, count } => {
                write!(f, "same {count} words at {left}, {right}")
            }
            Definition::Select(test, yes, no) => write!(f, "if {test} then {yes} else {no}"),
            Definition::HeapTop => write!(f, "HT"),
            Definition::OpenCalls => write!(f, "open calls"),
            Definition::CurrentCharacter => write!(f, "current character"),
            Definition::Parameter { .. } | Definition::Given => write!(f, "given"),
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
            Check::Fuel => write!(f, "fuel"),
            Check::FuelAfterCall => write!(f, "fuel, if much work follows"),
        }
    }
}

impl Display for Effect {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Effect::Store { address, value } => write!(f, "[{}] := {value}", address.value),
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
        let mut printer = Printer {
            unit: self,
            live: live_temps(self),
            used_snapshots: EntitySet::new(),
        };
        printer.write_heading(f)?;
        for block in self.blocks.keys() {
            printer.write_block(f, block)?;
        }
        printer.write_snapshots(f)
    }
}

/// Writes the parts of one unit.
struct Printer<'a> {
    unit: &'a Unit,
    live: EntitySet<Temp>,
    /// The snapshots that the blocks written so far have named.
    used_snapshots: EntitySet<SnapshotId>,
}

impl Printer<'_> {
    fn write_heading(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let entry = self.unit.entry;
        let given = list(&self.unit.given);
        match self.unit.entry_state {
            EntryState::Absolute { height } => {
                write!(f, "entry {entry}, with LB = SB, ST = {height}")?
            }
            EntryState::Frame { height } => write!(f, "entry {entry}, with ST = LB+{height}")?,
            EntryState::Floating => write!(f, "entry {entry}, floating ({given})")?,
            EntryState::Routine(convention) => {
                write!(f, "routine {entry}({given}), writes {}", convention.writes)?
            }
        }
        let claims = self
            .unit
            .claims
            .iter()
            .map(|(area, extent)| format!("{area} {extent}"));
        writeln!(f, "; claims {}", list(claims))
    }

    /// Given an item for each parameter of a block, lists those whose parameters are live.
    fn list_for_live_parameters(&self, block: BlockId, items: &[impl Display]) -> String {
        let parameters = self.unit.blocks[block].parameters();
        let kept = parameters
            .iter()
            .zip(items)
            .filter(|&(&parameter, _)| self.live.contains(parameter))
            .map(|(_, item)| item);
        list(kept)
    }

    fn write_block(&mut self, f: &mut Formatter<'_>, id: BlockId) -> fmt::Result {
        let block = &self.unit.blocks[id];
        let Some(end) = &block.end else {
            return Ok(());
        };
        let parameters = self.list_for_live_parameters(id, block.parameters());
        let remark = if block.is_cold { " cold" } else { "" };
        writeln!(f, "{id}({parameters}):{remark}")?;
        for inst in &block.insts {
            self.write_inst(f, inst)?;
        }
        self.write_end(f, end)
    }

    fn write_inst(&mut self, f: &mut Formatter<'_>, inst: &Inst) -> fmt::Result {
        match *inst {
            Inst::Define(temp) if self.live.contains(temp) => {
                writeln!(f, "  {temp} = {}", self.unit.temps[temp])
            }
            Inst::Define(_) | Inst::Probe(_) => Ok(()),
            Inst::Guard(check, side_exit) => {
                self.used_snapshots.insert(side_exit.snapshot);
                writeln!(f, "  guard {check} else {side_exit}")
            }
            Inst::Effect(ref effect) => writeln!(f, "  {effect}"),
            Inst::Console {
                operation,
                operands,
                result,
                failure,
            } => {
                self.used_snapshots.insert(failure.snapshot);
                // The first operand is always shown, since `puteol` has one that it does not pop.
                let shape = Builtin::from(operation).shape();
                let shown = shape.map_or(1, |shape| shape.arguments.max(1));
                let operands = list(&operands[..shown as usize]);
                let name = operation.name();
                writeln!(f, "  {result} = {name} {operands} else {failure}")
            }
        }
    }

    fn write_end(&mut self, f: &mut Formatter<'_>, end: &End) -> fmt::Result {
        match *end {
            End::Jump(target, ref arguments) => {
                let arguments = self.list_for_live_parameters(target, arguments);
                writeln!(f, "  jump {target}({arguments})")
            }
            End::Branch(Branch {
                test,
                passed,
                failed,
            }) => writeln!(f, "  if {test} then {passed} else {failed}"),
            End::Leave(side_exit) => {
                self.used_snapshots.insert(side_exit.snapshot);
                writeln!(f, "  leave {side_exit}")
            }
            End::Transfer(resume) => writeln!(f, "  transfer {resume}"),
            End::Return(ref values) => writeln!(f, "  return ({})", list(values)),
        }
    }

    fn write_snapshots(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (id, snapshot) in &self.unit.snapshots {
            if !self.used_snapshots.contains(id) {
                continue;
            }
            write!(f, "{id}: {}, spend {}", snapshot.resume, snapshot.unspent)?;
            for store in &snapshot.stores {
                write!(f, ", [{}] := {}", store.address, store.value)?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
