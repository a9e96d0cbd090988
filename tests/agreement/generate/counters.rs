//! Triangle whose loops are short and counted: they step either way, stop on any test, leave early, are tail calls,
//! and index just inside or just outside their arrays.

use super::Choices;

const ELEMENTS: i32 = 9;

struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    /// The scans that may be called, and the counters and parameters in scope.
    scans: usize,
    counters: Vec<String>,
}

/// A counter's first value, its step, and the test that keeps it going.
struct Count {
    start: String,
    step: i32,
    goes_on: String,
}

/// It reads two small numbers.
pub fn program(choices: &mut Choices<'_>) -> String {
    let mut writer = Writer {
        choices,
        scans: 0,
        counters: Vec::new(),
    };
    let mut text = format!(
        "let type Row ~ array {ELEMENTS} of Integer; var a: Row; var s: Integer; var n: Integer; var m: Integer; var g: Integer"
    );
    let scans: Vec<String> = (0..2).map(|_| writer.scan(&mut text)).collect();
    let set = writer
        .choices
        .pick(&[ELEMENTS, ELEMENTS, ELEMENTS, ELEMENTS - 2]);
    let (first, second) = (
        writer.choices.pick(&scans.iter().collect::<Vec<_>>()),
        writer.command(2),
    );
    let row = "[3, 1, 4, 1, 5, 0, 2, 6, 5]";
    text + &format!(
        "; proc work () ~ let var r: Row; var u: Integer in begin r := {row}; {}{second}; s := (s + {first}) // 97; putint(r[m]) end
         in begin getint(var n); getint(var m); s := 0; g := 0; while g < {set} do begin a[g] := g // 4; g := g + 1 end;
         work(); work(); putint(s); putint(a[m]) end",
        writer.choices.pick(&["u := 2; ", "u := n; ", "u := m; ", ""])
    )
}

impl Writer<'_, '_> {
    fn count(&mut self, counter: &str) -> Count {
        let (step, laps) = (
            self.choices.pick(&[1, 1, 1, -1, -1, 2, -3]),
            self.choices.pick(&[3, 2, 4, 1, 8, 0, 5, 9, 20]),
        );
        let first = if step > 0 {
            self.choices.pick(&[0, 0, 1])
        } else {
            ELEMENTS - 1
        };
        let (end, before) = (first + laps * step, if step > 0 { "<" } else { ">" });
        let number = |value: i32| {
            if value < 0 {
                format!("(0 - {})", -value)
            } else {
                value.to_string()
            }
        };
        let goes_on = match self.choices.below(9) {
            0 | 1 => format!("{counter} \\= {}", number(end)),
            2 => format!("{counter} {before} {}", number(end)),
            3 => format!("{} {before}= {}", counter, number(end - step)),
            4 => format!("({counter} \\= {}) /\\ (s \\= 7)", number(end)),
            // A limit that is read, and may lie on either side of an array's end.
            5..=7 => {
                let (or_equal, beyond) =
                    (self.choices.pick(&["", "="]), self.choices.pick(&[3, 5, 7]));
                let limit = if step > 0 {
                    format!("n + {beyond}")
                } else {
                    format!("{} - n", 8 - beyond)
                };
                format!("{counter} {before}{or_equal} ({limit})")
            }
            _ => format!(
                "({counter} {before} n) \\/ ({counter} = {})",
                number(first + step)
            ),
        };
        Count {
            start: if self.choices.one_in(6) {
                "m".into()
            } else {
                number(first)
            },
            step,
            goes_on,
        }
    }

    /// Declares a function that calls itself last, and gives a call of it.
    fn scan(&mut self, text: &mut String) -> String {
        self.counters = vec!["k".into()];
        let (
            Count {
                start,
                step,
                goes_on,
            },
            name,
        ) = (self.count("k"), format!("scan{}", self.scans));
        let mut again = || {
            format!(
                "{name}(var r, u, {}, ({}) // 50)",
                stepped("k", step),
                self.value("t")
            )
        };
        let (one, other) = (again(), again());
        let next = match self.choices.below(4) {
            0 => format!("if {} = u then t + k else {one}", self.element()),
            1 => format!("if {} > 2 then {one} else {other}", self.element()),
            2 => format!("if t > 9 then {one} else let const c ~ t + 1 in {other}"),
            _ => one,
        };
        *text += &format!(
            "; func {name} (var r: Row, u: Integer, k: Integer, t: Integer): Integer ~ if {goes_on} then {next} else t"
        );
        (self.scans, self.counters) = (self.scans + 1, Vec::new());
        format!(
            "{name}(var {}, u, {start}, s)",
            self.choices.pick(&["r", "a"])
        )
    }

    fn element(&mut self) -> String {
        let counter = match self.counters.len() {
            0 => "m".into(),
            count => self.counters[self.choices.below(count)].clone(),
        };
        let index = match self.choices.below(8) {
            0 => format!("{counter} + 1"),
            1 => "u".into(),
            2 | 3 => counter,
            _ => format!("(({counter} + n) + 90) // {ELEMENTS}"),
        };
        format!("{}[{index}]", self.choices.pick(&["r", "a"]))
    }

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
        match self
            .choices
            .below(if depth > 0 && self.counters.is_empty() {
                1
            } else {
                8
            }) {
            0 | 1 if depth > 0 => {
                let is_global = self.counters.is_empty() && self.choices.one_in(3);
                let counter = if is_global {
                    "g".into()
                } else {
                    format!("i{depth}")
                };
                let Count {
                    start,
                    step,
                    goes_on,
                } = self.count(&counter);
                self.counters.push(counter.clone());
                let body: Vec<_> = (0..self.choices.between(1, 2))
                    .map(|_| self.command(depth - 1))
                    .collect();
                self.counters.pop();
                let (body, next) = (body.join("; "), stepped(&counter, step));
                format!(
                    "let var i{depth}: Integer in begin {counter} := {start}; while {goes_on} do begin {body}; {counter} := {next} end; s := s + {counter} end"
                )
            }
            5 if self.choices.one_in(2) => {
                let (test, join) = (self.element(), self.choices.pick(&["/\\", "\\/"]));
                format!(
                    "s := if ({test} > 2) {join} (s > m) then {} else {}",
                    self.element(),
                    self.element()
                )
            }
            2 => format!(
                "if {} > 2 then {} else {}",
                self.element(),
                self.command(0),
                self.command(0)
            ),
            3 | 4 => format!("{} := ({}) // 9", self.element(), self.value("s")),
            _ => format!("s := ({}) // 101", self.value("s")),
        }
    }
}

fn stepped(counter: &str, step: i32) -> String {
    format!(
        "{counter} {} {}",
        if step > 0 { '+' } else { '-' },
        step.abs()
    )
}
