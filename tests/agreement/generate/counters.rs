//! Triangle with short counted loops, aimed at the lifter's unrolling and its ranges of counters.
//!
//! The loops step either way, stop on any kind of test, and index just inside or just outside their
//! arrays. Some are *scans*: functions that loop by tail calls, and may leave early. A program uses
//! these names:
//!
//! ```text
//! a, r   a global array, perhaps partly unset, and a local one     s      a running sum
//! n, m   two small numbers, from the input                         g      a global counter
//! u      a local, which may be unset                               k, t   a scan's counter and sum
//! ```

use tam_generate::Choices;

const ELEMENTS: i32 = 9;

/// Writes the parts of one program. A `depth` parameter says how many more loops may nest.
struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    /// How many scans have been declared, and so may be called.
    scans: usize,
    /// The counters that are in scope.
    counters: Vec<String>,
}

/// How a loop counts, as Triangle expressions.
struct Count {
    start: String,
    /// The counter's value in the next lap.
    next: String,
    /// The test that keeps the loop going.
    goes_on: String,
}

struct Scan {
    declaration: String,
    /// An expression that calls the scan.
    call: String,
}

pub fn program(choices: &mut Choices<'_>) -> String {
    let mut writer = Writer {
        choices,
        scans: 0,
        counters: Vec::new(),
    };
    let first = writer.scan();
    let second = writer.scan();
    let elements_set = writer
        .choices
        .pick(&[ELEMENTS, ELEMENTS, ELEMENTS, ELEMENTS - 2]);
    let call = writer.choices.pick(&[&first.call, &second.call]);
    let loops = writer.command(2);
    let set_u = writer
        .choices
        .pick(&["u := 2; ", "u := n; ", "u := m; ", ""]);
    format!(
        "let
           type Row ~ array {ELEMENTS} of Integer;
           var a: Row; var s: Integer; var n: Integer; var m: Integer; var g: Integer;
           {};
           {};
           proc work () ~ let var r: Row; var u: Integer in begin
             r := [3, 1, 4, 1, 5, 0, 2, 6, 5]; {set_u}
             {loops};
             s := (s + {call}) // 97; putint(r[m])
           end
         in begin
           getint(var n); getint(var m); s := 0;
           g := 0; while g < {elements_set} do begin a[g] := g // 4; g := g + 1 end;
           work(); work(); putint(s); putint(a[m])
         end",
        first.declaration, second.declaration
    )
}

/// A number as an expression. Triangle has no negative literals.
fn literal(value: i32) -> String {
    if value < 0 {
        format!("(0 - {})", -value)
    } else {
        value.to_string()
    }
}

impl Writer<'_, '_> {
    fn count(&mut self, counter: &str) -> Count {
        let step: i32 = self.choices.pick(&[1, 1, 1, -1, -1, 2, -3]);
        let laps = self.choices.pick(&[3, 2, 4, 1, 8, 0, 5, 9, 20]);
        let first = if step > 0 {
            self.choices.pick(&[0, 0, 1])
        } else {
            ELEMENTS - 1
        };
        let goes_on = self.test(counter, first, step, laps);
        let start = if self.choices.one_in(6) {
            "m".into()
        } else {
            literal(first)
        };
        let sign = if step > 0 { '+' } else { '-' };
        Count {
            start,
            next: format!("{counter} {sign} {}", step.abs()),
            goes_on,
        }
    }

    /// A test on a counter that goes from `first` by `step`. Most hold for exactly `laps` laps.
    fn test(&mut self, counter: &str, first: i32, step: i32, laps: i32) -> String {
        let end = first + laps * step;
        let before = if step > 0 { "<" } else { ">" };
        match self.choices.below(9) {
            0 | 1 => format!("{counter} \\= {}", literal(end)),
            2 => format!("{counter} {before} {}", literal(end)),
            3 => format!("{counter} {before}= {}", literal(end - step)),
            4 => format!("({counter} \\= {}) /\\ (s \\= 7)", literal(end)),
            // A limit that is read, and may lie on either side of an array's end.
            5..=7 => {
                let or_equal = self.choices.pick(&["", "="]);
                let distance = self.choices.pick(&[3, 5, 7]);
                let limit = if step > 0 {
                    format!("n + {distance}")
                } else {
                    format!("{} - n", ELEMENTS - 1 - distance)
                };
                format!("{counter} {before}{or_equal} ({limit})")
            }
            _ => format!(
                "({counter} {before} n) \\/ ({counter} = {})",
                literal(first + step)
            ),
        }
    }

    fn scan(&mut self) -> Scan {
        let name = format!("scan{}", self.scans);
        self.counters.push("k".into());
        let Count {
            start,
            next,
            goes_on,
        } = self.count("k");
        let one_call = format!("{name}(var r, u, {next}, ({}) // 50)", self.value("t"));
        let other_call = format!("{name}(var r, u, {next}, ({}) // 50)", self.value("t"));
        let lap = match self.choices.below(4) {
            0 => format!("if {} = u then t + k else {one_call}", self.element()),
            1 => format!(
                "if {} > 2 then {one_call} else {other_call}",
                self.element()
            ),
            2 => format!("if t > 9 then {one_call} else let const c ~ t + 1 in {other_call}"),
            _ => one_call,
        };
        self.counters.pop();
        self.scans += 1;
        let array = self.choices.pick(&["r", "a"]);
        Scan {
            declaration: format!(
                "func {name} (var r: Row, u: Integer, k: Integer, t: Integer): Integer ~
                   if {goes_on} then {lap} else t"
            ),
            call: format!("{name}(var {array}, u, {start}, s)"),
        }
    }

    /// An element of either array. Half of the indexes are sure to be in range.
    fn element(&mut self) -> String {
        let counter = if self.counters.is_empty() {
            "m".into()
        } else {
            self.choices.pick(&self.counters)
        };
        let index = match self.choices.below(8) {
            0 => format!("{counter} + 1"),
            1 => "u".into(),
            2 | 3 => counter,
            _ => format!("(({counter} + n) + 90) // {ELEMENTS}"),
        };
        format!("{}[{index}]", self.choices.pick(&["r", "a"]))
    }

    /// An expression that takes something more into the variable `sum`.
    fn value(&mut self, sum: &str) -> String {
        match self.choices.below(6) {
            0 => format!("{sum} + (u * n)"),
            1 => format!("{sum} + (7 / u)"),
            2 if self.scans > 0 => format!(
                "scan{}(var r, u, {}, {sum})",
                self.choices.below(self.scans),
                self.choices.pick(&[0, ELEMENTS - 1])
            ),
            _ => format!("({sum} * 3) + {}", self.element()),
        }
    }

    fn command(&mut self, depth: usize) -> String {
        // The outermost command is always a loop.
        let kinds = if depth > 0 && self.counters.is_empty() {
            1
        } else {
            8
        };
        match self.choices.below(kinds) {
            0 | 1 if depth > 0 => self.counted_loop(depth),
            2 => {
                let tested = self.element();
                let then = self.command(0);
                let otherwise = self.command(0);
                format!("if {tested} > 2 then {then} else {otherwise}")
            }
            3 | 4 => format!("{} := ({}) // 9", self.element(), self.value("s")),
            5 if self.choices.one_in(2) => {
                let tested = self.element();
                let connective = self.choices.pick(&["/\\", "\\/"]);
                let then = self.element();
                let otherwise = self.element();
                format!("s := if ({tested} > 2) {connective} (s > m) then {then} else {otherwise}")
            }
            _ => format!("s := ({}) // 101", self.value("s")),
        }
    }

    /// A `while` loop, whose counter is used again after it.
    fn counted_loop(&mut self, depth: usize) -> String {
        let is_global = self.counters.is_empty() && self.choices.one_in(3);
        let counter = if is_global {
            "g".into()
        } else {
            format!("i{depth}")
        };
        let Count {
            start,
            next,
            goes_on,
        } = self.count(&counter);
        self.counters.push(counter.clone());
        let mut body = String::new();
        for _ in 0..self.choices.between(1, 2) {
            body += &self.command(depth - 1);
            body += "; ";
        }
        self.counters.pop();
        format!(
            "let var i{depth}: Integer in begin
               {counter} := {start};
               while {goes_on} do begin {body}{counter} := {next} end;
               s := s + {counter}
             end"
        )
    }
}
