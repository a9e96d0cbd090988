//! Triangle that sweeps, copies and searches arrays, aimed at vectors and at shared masks.
//!
//! A *sweep* is a loop that does the same to each element. Its arrays may be one and the same, and
//! its indexes may lag by a few elements. One element is a *spike*: a number near a bound at which
//! a lane or a word overflows. A program uses these names:
//!
//! ```text
//! a, b    global rows, perhaps partly unset        p, q   `var` parameters, which may be one row
//! r       a local row                              f, g   rows of truth values
//! t       a record of rows, with a word between    w      a record with an array of pairs
//! n, m    two small numbers, from the input        k      a parameter, which may be the spike
//! ```

use tam_generate::Choices;
use tam_machine::WordSize;

/// The elements of a row, which are enough for several groups and for a copy in the store.
const ELEMENTS: i32 = 22;
/// The furthest that an index lags behind a sweep's counter, or runs ahead of it.
const MAX_LAG: i32 = 5;
const PAIRS: usize = 6;

/// Writes the parts of one program.
struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    /// How far the indexes of the current sweep may be from its counter.
    lag: i32,
}

pub fn program(choices: &mut Choices<'_>, word: WordSize) -> String {
    let mut writer = Writer { choices, lag: 0 };
    let commands = (0..=writer.choices.below(3)).map(|_| writer.command());
    let commands = commands.collect::<Vec<_>>().join(";\n");
    let search = writer.search();
    let choices = writer.choices;
    let spike = spike(choices, word);
    let spiked = choices.below(ELEMENTS as usize);
    let elements_set = choices.pick(&[ELEMENTS, ELEMENTS, ELEMENTS, ELEMENTS, ELEMENTS - 7]);
    let second_call = choices.pick(&[
        "var a, var a, m",
        "var b, var a, a[0]",
        "var t.two, var b, 3",
    ]);
    let last_argument = choices.pick(&["n", &spike]).to_owned();
    format!(
        "let
           type Row ~ array {ELEMENTS} of Integer;
           type Pair ~ record x: Integer, y: Integer end;
           type Table ~ record first: Integer, pairs: array {PAIRS} of Pair, last: Integer end;
           var a: Row; var b: Row;
           var f: array {ELEMENTS} of Boolean; var g: array {ELEMENTS} of Boolean;
           var t: record one: array 1 of Row, gap: Integer, two: Row end;
           var w: Table;
           var n: Integer; var m: Integer; var j: Integer;
           {search};
           proc work (var p: Row, var q: Row, k: Integer) ~ let var r: Row; var i: Integer in begin
             r := t.two; i := n;
             {commands};
             putint(r[m]); putint(r[{ELEMENTS} - 1 - n]); putint(i)
           end
         in begin
           getint(var n); getint(var m);
           j := 0; while j < {ELEMENTS} do begin
             a[j] := 7 - j; t.two[j] := j * n; f[j] := (j // 3) = 1; g[j] := j > m;
             if j < {elements_set} then b[j] := (j * j) // 11 else;
             j := j + 1
           end;
           j := 0; while j < {PAIRS} do begin w.pairs[j] := {{x ~ j, y ~ m - j}}; j := j + 1 end;
           t.one[0] := a; t.gap := 4; w.first := 1; w.last := 2; a[{spiked}] := {spike};
           work(var a, var b, 2); work({second_call}); work(var b, var a, {last_argument});
           j := 0; while j < {ELEMENTS} do begin
             putint(a[j]); putint(t.two[j]); if f[j] then put('f') else;
             if j < {elements_set} then putint(b[j]) else;
             j := j + 1
           end;
           putint(w.first); putint(w.pairs[n].x); putint(w.pairs[m].y); putint(w.last)
         end"
    )
}

/// A number at or beside a bound that vectors rely on, or else a small one.
fn spike(choices: &mut Choices<'_>, word: WordSize) -> String {
    let bits = match word {
        WordSize::Bits16 => choices.pick(&[1, 7, 8, 14, 15]),
        _ => choices.pick(&[1, 15, 16, 20, 26, 30, 31]),
    };
    let below_power = (1_i64 << bits) - 1;
    let size = (below_power + choices.pick(&[0, 1, -1])).min(word.maxint().into());
    if choices.one_in(3) {
        format!("(0 - {size})")
    } else {
        size.to_string()
    }
}

impl Writer<'_, '_> {
    fn command(&mut self) -> String {
        match self.choices.below(8) {
            0..=4 => self.sweep(),
            5 => self.copy(),
            6 => self.use_of_pairs(),
            _ => {
                let start = self.choices.pick(&["0", "0", "2", "n"]);
                let wanted = self.choices.pick(&["k", "m", "0"]);
                format!("if has({start}, {wanted}) then i := i + 1 else r[m] := k")
            }
        }
    }

    /// A loop that rises or falls through a row. A few go one element too far.
    fn sweep(&mut self) -> String {
        self.lag = self.choices.pick(&[0, 1, MAX_LAG]);
        let low = self.lag;
        let high = ELEMENTS - 1 - self.lag + i32::from(self.choices.one_in(12));
        let start = self.choices.pick(&["", "", " + n"]);
        let (first, goes_on, step) = match self.choices.below(5) {
            0 => (format!("{low}{start}"), format!("i <= {high}"), '+'),
            1 => (format!("{low}"), format!("i < ({high} + 1 - m)"), '+'),
            2 => (format!("{low}{start}"), format!("i \\= ({high} + 1)"), '+'),
            3 => (format!("{high}"), format!("i >= ({low}{start})"), '-'),
            _ => (format!("{high} - m"), format!("i \\= ({low} - 1)"), '-'),
        };
        let lap = (0..=self.choices.pick(&[0, 0, 1, 2])).map(|_| self.assignment());
        let lap = lap.collect::<Vec<_>>().join("; ");
        format!("i := {first}; while {goes_on} do begin {lap}; i := i {step} 1 end")
    }

    fn assignment(&mut self) -> String {
        let target = self.element();
        match self.choices.below(6) {
            0..=3 => format!("{target} := {}", self.number(2)),
            4 => {
                let other = self.element();
                let test = self.choices.pick(&["<", ">", "="]);
                format!("if {other} {test} {target} then {target} := {other} else")
            }
            _ => format!("f[{}] := {}", self.index(), self.truth()),
        }
    }

    fn index(&mut self) -> String {
        match self.choices.between(-self.lag, self.lag) {
            0 => "i".into(),
            lag @ ..0 => format!("i - {}", -lag),
            lag => format!("i + {lag}"),
        }
    }

    fn element(&mut self) -> String {
        let row = self.choices.pick(&["a", "p", "q", "r", "b", "a", "t.two"]);
        format!("{row}[{}]", self.index())
    }

    /// An expression whose operators nest at most `depth` deep.
    fn number(&mut self, depth: usize) -> String {
        let kinds = if depth == 0 { 4 } else { 8 };
        match self.choices.below(kinds) {
            0 | 1 => self.element(),
            2 => self.choices.pick(&["i", "k", "3", "0", "64", "m"]).into(),
            // The sweep may come to store in one of these elements.
            3 => self
                .choices
                .pick(&["a[m]", "a[13]", "q[9]", "r[20]"])
                .into(),
            4..=6 => {
                let left = self.number(depth - 1);
                let operator = self.choices.pick(&["+", "-", "*"]);
                format!("({left} {operator} {})", self.number(depth - 1))
            }
            _ => {
                let test = self.truth();
                let yes = self.number(0);
                format!("(if {test} then {yes} else {})", self.number(0))
            }
        }
    }

    /// A comparison, two bounds of one number, or two truth values that are loaded.
    fn truth(&mut self) -> String {
        let joint = self.choices.pick(&["/\\", "\\/"]);
        match self.choices.below(3) {
            0 => {
                let left = self.number(0);
                let test = self.choices.pick(&["<", "=", ">=", "\\="]);
                format!("({left} {test} {})", self.number(0))
            }
            1 => {
                let one = self.choices.pick(&["i", "k", "a[i]"]);
                let other = self.choices.pick(&[one, one, one, "m"]);
                let lower = self.choices.pick(&[">= 2", "> 0", "< 3", "> 9"]);
                let upper = self.choices.pick(&["< 9", "<= 2", "> 7", "< 0"]);
                format!("(({one} {lower}) {joint} ({other} {upper}))")
            }
            _ => {
                let not = self.choices.pick(&["", "\\"]);
                format!("(({not}f[{}]) {joint} g[{}])", self.index(), self.index())
            }
        }
    }

    /// Assigns a whole row. `t.one[1]` is outside its array, and starts a word below `t.two`.
    fn copy(&mut self) -> String {
        let copies = [
            "p := q",
            "r := p",
            "q := r",
            "t.one[0] := t.two",
            "t.two := t.one[n // 2]",
            "t.one[m // 2] := t.two",
            "p := if n < m then q else r",
        ];
        self.choices.pick(&copies).into()
    }

    /// Uses both fields of a pair, whose index may lead to the fields around the array. Only by way
    /// of a `var` parameter is the offset of the array added to the address of the record.
    fn use_of_pairs(&mut self) -> String {
        let index = self
            .choices
            .pick(&["n", "m", "i // 6", "m - 1", "(n // 2) - 1", "n + 1"]);
        let field = self.choices.pick(&["first", "last"]);
        let [one, other] = self.choices.pick(&[["y", "x"], ["x", "y"]]);
        let read = self.choices.pick(&[one, one, other]);
        format!(
            "let proc touch (var v: Table, at: Integer) ~ begin
               v.{field} := n; v.pairs[at].{one} := (v.pairs[at].{read} + 7) // 50;
               putint(v.{field}); v.pairs[at].{other} := m
             end in touch(var w, {index})"
        )
    }

    /// A recursion that counts up to a constant, and whose paths return constants.
    fn search(&mut self) -> String {
        let end = self.choices.pick(&[4, 9, 1, ELEMENTS]);
        let found = self.choices.pick(&["true", "false", "f[at]"]);
        let missed = self.choices.pick(&["false", "true"]);
        format!(
            "func has (at: Integer, wanted: Integer): Boolean ~
               if at >= {end} then {missed}
               else if a[at] = wanted then {found}
               else has(at + 1, wanted)"
        )
    }
}
