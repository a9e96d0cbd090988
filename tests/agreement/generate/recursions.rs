//! Right Triangle programs that recurse in many shapes.
//!
//! Nested routines call themselves and each other from several places, also inside loops. They keep
//! values across those calls, lend their variables and rows to the next level, and make closures
//! that call the closure of the level before. The global `fuel` bounds the number of calls.

use tam_generate::Choices;

/// The most routines that are nested inside each other.
const MAX_NESTING: usize = 3;
const ROW_WORDS: usize = 3;
const PARAMETERS: &str = "k: Integer, var out: Integer, var row: Row, proc back (x: Integer)";

/// How large a run is.
#[derive(Clone, Copy)]
pub struct Scale {
    pub depth: usize,
    /// The most calls in one lap of the main program.
    pub calls: usize,
    pub laps: usize,
    /// The rows of the matrix that the outermost procedure has in each of its frames.
    pub rows: usize,
}

struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    scale: Scale,
    /// How many procedures are nested inside each other, and likewise how many functions.
    nesting: usize,
}

pub fn source(choices: &mut Choices<'_>, scale: Scale) -> String {
    let nesting = 1 + choices.below(MAX_NESTING);
    let mut writer = Writer {
        choices,
        scale,
        nesting,
    };
    let Scale {
        depth, calls, laps, ..
    } = scale;
    let function = writer.function(0);
    let procedure = writer.procedure(0);
    format!(
        "let type Row ~ array {ROW_WORDS} of Integer;
           var total: Integer; var fuel: Integer; var lap: Integer; var first: Row;
           proc note (x: Integer) ~ total := (total + x) // 97;
           {function};
           {procedure}
         in begin
           total := 0; first := [1, 2, 3]; lap := 0;
           while lap < {laps} do begin
             fuel := {calls}; p0({depth}, var total, var first, proc note);
             note(f0({depth}, total)); lap := lap + 1
           end;
           putint(total); putint(first[1])
         end"
    )
}

impl Writer<'_, '_> {
    /// The number of a routine that the one at that level of nesting can name.
    fn callee(&mut self, level: usize) -> usize {
        let visible = (level + 2).min(self.nesting);
        visible - 1 - self.choices.below(visible)
    }

    /// A function with one call that goes deep, and perhaps others that stop at once.
    fn function(&mut self, level: usize) -> String {
        let mut body = self.deep_call(level);
        for _ in 0..self.choices.below(3) {
            let operand = match self.choices.below(3) {
                0 => format!("a{}", self.choices.below(level + 1)),
                1 => "(k // 50)".into(),
                _ => format!("f{}(0, k // 7)", self.callee(level)),
            };
            body = if self.choices.one_in(2) {
                format!("({operand} + ({body})) // 97")
            } else {
                format!("(({body}) - {operand}) // 97")
            };
        }
        if self.choices.one_in(2) {
            body = format!(
                "if (k // 3) = 0 then {} + 1 // 97 else {body}",
                self.deep_call(level)
            );
        }
        body = format!("if k <= 0 then a{level} else {body}");
        if level + 1 < self.nesting {
            body = format!("let {} in {body}", self.function(level + 1));
        }
        format!("func f{level} (k: Integer, a{level}: Integer): Integer ~ {body}")
    }

    fn deep_call(&mut self, level: usize) -> String {
        let callee = self.callee(level);
        let outer = self.choices.below(level + 1);
        format!("f{callee}(k - 1, (a{outer} + 5) // 89)")
    }

    fn procedure(&mut self, level: usize) -> String {
        let rows = if level == 0 { self.scale.rows } else { 1 };
        let closure = match self.choices.below(3) {
            0 => "back(x + 1 // 97)".into(),
            1 => format!("begin v{level} := x; back(k // 7); note(v{level}) end"),
            _ => format!("out := (x + v{level}) // 97"),
        };
        let mut declarations = format!(
            "var v{level}: Integer; var i: Integer; var m{level}: array {rows} of Row;
             proc next (x: Integer) ~ if fuel > 0 then begin fuel := fuel - 1; {closure} end else"
        );
        if level + 1 < self.nesting {
            declarations += &format!("; {}", self.procedure(level + 1));
        }
        let mut commands = vec![
            format!("v{level} := k // 11"),
            format!("m{level}[k // {rows}] := row"),
        ];
        for _ in 0..self.choices.between(1, 5) {
            commands.push(self.command(level, rows));
        }
        let body = commands.join("; ");
        format!("proc p{level} ({PARAMETERS}) ~ let {declarations} in begin {body} end")
    }

    fn command(&mut self, level: usize, rows: usize) -> String {
        let outer = self.choices.below(level + 1);
        match self.choices.below(10) {
            0..=3 => self.call(level, rows),
            4 => format!("out := (out + v{outer}) // 97"),
            5 => format!("row[k // {ROW_WORDS}] := m{level}[k // {rows}][1] + 1 // 97"),
            6 => format!("back(v{outer})"),
            7 => format!("v{outer} := f0(k // 3, v{level})"),
            8 => {
                let call = self.call(level, rows);
                format!("i := 0; while i < 2 do begin {call}; note(i); i := i + 1 end")
            }
            _ => {
                // The test is made before the call, and used after it.
                let call = self.call(level, rows);
                format!("let const low ~ out < 40 in begin {call}; if low then note(1) else end")
            }
        }
    }

    fn call(&mut self, level: usize, rows: usize) -> String {
        let callee = self.callee(level);
        let own_variable = format!("v{level}");
        let variable = self.choices.pick(&["out", &own_variable]);
        let own_row = format!("m{level}[k // {rows}]");
        let row = self.choices.pick(&["row", &own_row]);
        let closure = self.choices.pick(&["back", "next", "note"]);
        format!(
            "if (k > 0) /\\ (fuel > 0) then begin
               fuel := fuel - 1; p{callee}(k - 1, var {variable}, var {row}, proc {closure})
             end else"
        )
    }
}
