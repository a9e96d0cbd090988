//! Reads a program in the full form of [`print`](super::print), for tests.
//!
//! The text has no safepoints, so they are all alike, and a `room` counts its height as part of LB.
//! A line that starts with `;` is a comment. Any mistake in the text is a panic that quotes it.

use std::str::FromStr;

use cranelift_entity::EntityRef;
use tam_machine::{CodeAddress, ConsoleOp, OpenCall, Primitive, PrimitiveKind};

use super::{Access, Block, BlockId, Call, Check, End, Expr, Function, Inst, Place, Program};
use super::{Register, Safepoint};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::{Division, Extent, Quotients, Range, Temp, Term};
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

const NOWHERE: CodeAddress = CodeAddress(0);
const SAFEPOINT: Safepoint = Safepoint {
    at: NOWHERE,
    inlined: None,
    lb: Linear::ZERO,
    height: 0,
};

pub fn program(text: &str) -> Program {
    let mut program = Program {
        functions: Vec::new(),
        margin: 0,
        has_marks: false,
    };
    for line in text.lines().map(str::trim) {
        if line.is_empty() || line.starts_with(';') {
            continue;
        }
        if let Some([margin]) = fit(line, "margin {}") {
            program.margin = number(margin);
        } else if line == "has marks" {
            program.has_marks = true;
        } else if let Some([id]) = fit(line, "function f{}") {
            program.functions.push((entity(id), Function::default()));
        } else {
            let (_, function) = program
                .functions
                .last_mut()
                .expect("the text should start with a function");
            add_line(function, line);
        }
    }
    program
}

/// The pieces of `text` that stand where `pattern` has `{}`, if the rest of the two is the same.
fn fit<'a, const N: usize>(text: &'a str, pattern: &str) -> Option<[&'a str; N]> {
    let literals: Vec<&str> = pattern.split("{}").collect();
    let mut rest = text.strip_prefix(literals[0])?.strip_suffix(literals[N])?;
    let mut pieces = [""; N];
    for index in 1..N {
        (pieces[index - 1], rest) = rest.split_once(literals[index])?;
    }
    pieces[N - 1] = rest;
    Some(pieces)
}

fn mistake(expected: &str, text: &str) -> ! {
    panic!("expected {expected}, found `{text}`")
}

fn number<N: FromStr>(text: &str) -> N {
    text.parse().unwrap_or_else(|_| mistake("a number", text))
}

fn entity<E: EntityRef>(digits: &str) -> E {
    E::new(number(digits))
}

fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split(", ").filter(|item| !item.is_empty())
}

/// Splits `t1+4` or `t1-4` before its sign. With no sign after its first character, the number is
/// 0.
fn split_offset(text: &str) -> (&str, i64) {
    match text.rfind(['+', '-']) {
        Some(sign @ 1..) => (&text[..sign], number(&text[sign..])),
        _ => (text, 0),
    }
}

fn value(text: &str) -> Linear {
    if text == "unset" {
        return Linear::UNSET;
    }
    if let Ok(constant) = text.parse() {
        return Linear::number(constant);
    }
    let (term, offset) = split_offset(text);
    let [scale, temp] = fit(term, "{}*{}").unwrap_or(["1", term]);
    let [digits] = fit(temp, "t{}").unwrap_or_else(|| mistake("a value", text));
    let term = Term {
        temp: entity(digits),
        scale: number(scale),
    };
    Linear {
        term: Some(term),
        offset,
    }
}

fn values(text: &str) -> Vec<Linear> {
    items(text).map(value).collect()
}

/// The temporaries of a list, which are added to the function's table.
fn define(function: &mut Function, text: &str) -> Vec<Temp> {
    let temp = |item| {
        value(item)
            .as_temp()
            .unwrap_or_else(|| mistake("a temporary", item))
    };
    let temps: Vec<Temp> = items(text).map(temp).collect();
    for &temp in &temps {
        while !function.temps.is_valid(temp) {
            function.new_temp(None);
        }
    }
    temps
}

fn range(text: &str) -> Range {
    let [low, high] = fit(text, "{}..={}").unwrap_or_else(|| mistake("a range", text));
    let bound = |text: &str, open: i64| if text.is_empty() { open } else { number(text) };
    Range::new(bound(low, Range::ANY.low), bound(high, Range::ANY.high))
}

fn check(reason: &str, at: &str) -> Check {
    let mut reasons = LiftedReason::ALL.iter().copied();
    let found = reasons.find(|each| format!("{each:?}") == reason);
    Check {
        at: CodeAddress(number(at)),
        reason: found.unwrap_or_else(|| mistake("a reason", reason)),
        boundary: None,
    }
}

/// A place, without its braces.
fn place(text: &str) -> Place {
    let extent = |start, end| Extent {
        start: number(start),
        end: number(end),
    };
    if let Some([start, end]) = fit(text, "globals {}..{}") {
        Place::Words(RoutineId::MAIN, extent(start, end))
    } else if let Some([routine, start, end]) = fit(text, "frame{} {}..{}") {
        Place::Words(entity(routine), extent(start, end))
    } else if let Some([function, parameter]) = fit(text, "borrowed f{} {}") {
        Place::Borrowed(entity(function), number(parameter))
    } else if text == "escaped" {
        Place::Escaped
    } else {
        mistake("a place", text)
    }
}

/// The sum that stands between an address's brackets.
fn address(text: &str) -> [Linear; 2] {
    fit(text, "{} + {}").unwrap_or(["0", text]).map(value)
}

fn access(function: &mut Function, text: &str) -> Access {
    let [sum, displacement, reached] =
        fit(text, "[{}]{}{{}}").unwrap_or_else(|| mistake("an access", text));
    Access {
        address: address(sum),
        displacement: if displacement.is_empty() {
            0
        } else {
            number(displacement)
        },
        place: function.places.push(place(reached)),
        site: function.entry,
    }
}

fn expr(text: &str) -> Expr {
    let division = |[left, right, bits, notes]: [&str; 4]| Division {
        left: value(left),
        right: value(right),
        bits: number(bits),
        is_natural: !notes.contains("signed"),
        quotients: [Quotients::AtMostOne, Quotients::ZeroOrOne]
            .into_iter()
            .find(|quotients| notes.ends_with(quotients.note()))
            .unwrap_or(Quotients::Any),
    };
    if let Some([test, yes, no]) = fit(text, "if {} then {} else {}") {
        Expr::Select(value(test), value(yes), value(no))
    } else if let Some(pieces) = fit(text, "({}) / ({}), {} bits{}") {
        Expr::Quotient(division(pieces))
    } else if let Some(pieces) = fit(text, "({}) // ({}), {} bits{}") {
        Expr::Remainder(division(pieces))
    } else if let Some([left, right]) = fit(text, "({}) * ({})") {
        Expr::Product(value(left), value(right))
    } else {
        match fit(text, "{} {} {}") {
            Some([left, "+", right]) => Expr::Sum(value(left), value(right)),
            Some([left, "==", right]) => Expr::Equal(value(left), value(right)),
            Some([left, "<", right]) => Expr::Less(value(left), value(right)),
            Some([left, "and", right]) => Expr::Both(value(left), value(right)),
            _ => mistake("an instruction", text),
        }
    }
}

fn call(callee: &str, arguments: &str, results: Vec<Temp>) -> Inst {
    Inst::Call(Box::new(Call {
        callee: entity(callee),
        arguments: values(arguments),
        results,
        call: OpenCall {
            entry: NOWHERE,
            called_from: NOWHERE,
            arguments: None,
        },
        safepoint: SAFEPOINT,
    }))
}

/// The right side of an instruction that has results.
fn producer(function: &mut Function, results: Vec<Temp>, text: &str) -> Inst {
    let result = results[0];
    let safepoint = Box::new(SAFEPOINT);
    if let Some([callee, arguments]) = fit(text, "call f{}({})") {
        call(callee, arguments, results)
    } else if text.starts_with('[') {
        Inst::Load(result, access(function, text))
    } else if let Some([count, one, other]) = fit(text, "same {} at {}, {}") {
        let operands = [access(function, one), access(function, other)];
        Inst::Same {
            result,
            operands,
            count: number(count),
            safepoint,
        }
    } else if let Some([size]) = fit(text, "allocate {}") {
        Inst::Allocate {
            result,
            size: value(size),
            safepoint: SAFEPOINT,
        }
    } else if text == "HeapTop" {
        Inst::Read(result, Register::HeapTop)
    } else if text == "Current" {
        Inst::Read(result, Register::Current)
    } else if let Some([name, operand]) = fit(text, "{} {}")
        && let Some(PrimitiveKind::Io(io)) = Primitive::from_name(name).map(Primitive::kind)
    {
        let operands = [value(operand), Linear::ZERO];
        Inst::Console {
            operation: ConsoleOp::Io(io),
            operands,
            result,
            safepoint,
        }
    } else {
        function.temps[result] = Some(expr(text));
        Inst::Define(result)
    }
}

fn inst(function: &mut Function, line: &str) -> Inst {
    let safepoint = Box::new(SAFEPOINT);
    if let Some([results, text]) = fit(line, "{} = {}") {
        let results = define(function, results);
        producer(function, results, text)
    } else if let Some([count, first]) = fit(line, "guard {} at [{}] in the heap or marked") {
        Inst::Reach {
            address: value(first),
            count: value(count),
            at: NOWHERE,
        }
    } else if let Some([guarded, allowed, reason, at]) = fit(line, "guard {} in {}, for {} at {}") {
        Inst::Guard(value(guarded), range(allowed), check(reason, at))
    } else if let Some([to, stored]) = fit(line, "{} := {}") {
        Inst::Store(access(function, to), value(stored))
    } else if let Some([count, from, to]) = fit(line, "copy {} from {} to {}") {
        Inst::Copy {
            from: access(function, from),
            to: access(function, to),
            count: value(count),
            safepoint,
        }
    } else if let Some([count, to]) = fit(line, "unset {} at {}") {
        Inst::Fill {
            to: access(function, to),
            count: number(count),
            safepoint,
        }
    } else if let Some([prefix @ ("" | "un"), count, first]) = fit(line, "{}mark {} at [{}]") {
        Inst::Mark {
            address: address(first),
            count: number(count),
            is_set: prefix.is_empty(),
            safepoint,
        }
    } else if let Some([top]) = fit(line, "room at {}") {
        Inst::Room(Safepoint {
            lb: value(top),
            ..SAFEPOINT
        })
    } else if line == "poll" {
        Inst::Poll(SAFEPOINT)
    } else if let Some([steps]) = fit(line, "spend {}") {
        Inst::Spend(value(steps))
    } else if let Some([callee, arguments]) = fit(line, "call f{}({})") {
        call(callee, arguments, Vec::new())
    } else {
        mistake("an instruction", line)
    }
}

fn end(line: &str) -> Option<End> {
    if let Some([target, arguments]) = fit(line, "jump b{}({})") {
        Some(End::Jump(entity(target), values(arguments)))
    } else if let Some([test, yes, no]) = fit(line, "if {} then b{} else b{}") {
        Some(End::Branch(value(test), entity(yes), entity(no)))
    } else if let Some([results]) = fit(line, "return({})") {
        Some(End::Return(values(results)))
    } else if let Some([at]) = fit(line, "halt at {}") {
        Some(End::Halt(Safepoint {
            at: CodeAddress(number(at)),
            ..SAFEPOINT
        }))
    } else {
        let [reason, at] = fit(line, "give up, for {} at {}")?;
        Some(End::GiveUp(check(reason, at)))
    }
}

fn add_line(function: &mut Function, line: &str) {
    if let Some([one, other]) = fit(line, "alias {{}} with {{}}") {
        function.aliases.push([place(one), place(other)]);
    } else if let Some([id, parameters]) = fit(line, "b{}({}):") {
        assert_eq!(
            entity::<BlockId>(id),
            function.blocks.next_key(),
            "blocks are numbered in order"
        );
        let parameters = define(function, parameters);
        function.blocks.push(Block {
            parameters,
            insts: Vec::new(),
            end: End::Halt(SAFEPOINT),
        });
    } else if let Some(end) = end(line) {
        if let End::Return(results) = &end {
            function.results = results.len();
        }
        last_block(function).end = end;
    } else {
        let inst = inst(function, line);
        last_block(function).insts.push(inst);
    }
}

fn last_block(function: &mut Function) -> &mut Block {
    function
        .blocks
        .values_mut()
        .next_back()
        .expect("a function should start with a block")
}
