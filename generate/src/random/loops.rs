//! Writes loops that are sure to end.
//!
//! Each loop has a counter of its own, which the body may read but cannot assign:
//!
//! ```text
//! let var i1: Integer in begin i1 := 0; while i1 < 3 do begin BODY; i1 := i1 + 1 end end
//! ```

use super::ranged::Range;
use super::scope::Entity;
use super::writer::Writer;
use crate::Feature;
use crate::types::{Meaning, Type};

/// How a counter moves, between a small number and the loop's limit.
#[derive(Clone, Copy, PartialEq)]
enum Counting {
    UpFromZero,
    DownWhilePositive,
    UpInTwos,
    DownPastZero,
    /// The test is `\= 0`, so the limit must not be negative.
    DownUntilZero,
}

const COUNTINGS: [Counting; 5] = [
    Counting::UpFromZero,
    Counting::DownWhilePositive,
    Counting::UpInTwos,
    Counting::DownPastZero,
    Counting::DownUntilZero,
];

impl Counting {
    fn starts_at_limit(self) -> bool {
        !matches!(self, Counting::UpFromZero | Counting::UpInTwos)
    }

    fn first_value(self, limit: &str) -> &str {
        match self {
            Counting::UpFromZero => "0",
            Counting::UpInTwos => "1",
            Counting::DownWhilePositive | Counting::DownPastZero | Counting::DownUntilZero => limit,
        }
    }

    /// What follows the counter in the loop's test.
    fn test(self, limit_operand: &str) -> String {
        match self {
            Counting::UpFromZero => format!("< {limit_operand}"),
            Counting::UpInTwos => format!("<= {limit_operand}"),
            Counting::DownWhilePositive => "> 0".into(),
            Counting::DownPastZero => ">= (0 - 2)".into(),
            Counting::DownUntilZero => "\\= 0".into(),
        }
    }

    /// What follows the counter in its next value.
    fn step(self) -> &'static str {
        match self {
            Counting::UpFromZero => "+ 1",
            Counting::UpInTwos => "+ 2",
            Counting::DownWhilePositive | Counting::DownPastZero | Counting::DownUntilZero => "- 1",
        }
    }
}

impl Writer<'_, '_> {
    pub fn can_loop(&self) -> bool {
        self.has_all(&[
            Feature::While,
            Feature::Variables,
            Feature::Comparisons,
            Feature::Arithmetic,
        ])
    }

    /// A loop around the commands that `write_body` gives.
    pub fn counted_loop(&mut self, write_body: impl FnOnce(&mut Self) -> String) -> String {
        let laps = if self.is_defined() {
            self.choices.pick(&[2, 3, 1, 2, 0])
        } else {
            self.choices.pick(&[4, 3, 9, 20, 2])
        };
        let block = self.scope.open();
        let counter = self.new_name("i");
        // The scope takes the counter for a constant, so that the body does not assign it.
        let index = self
            .scope
            .declare(Entity::new(&counter, Meaning::Constant(Type::Integer)));
        self.scope[index].is_pinned = true;

        let counting = self.choices.pick(&COUNTINGS);
        let is_limit_computed =
            laps > 0 && counting != Counting::DownUntilZero && self.choices.one_in(3);
        let limit = if is_limit_computed {
            let value = self.expression(&Type::Integer, 0);
            format!("{} // {laps} + 2", value.as_operand())
        } else {
            laps.to_string()
        };
        self.scope[index].range = if counting == Counting::UpFromZero && !is_limit_computed {
            Range::new(0, (laps - 1).max(0))
        } else {
            Range::new(-laps - 2, laps + 2)
        };
        let body = write_body(self);
        self.scope.close(block);

        let mut start = format!("{counter} := {}", counting.first_value(&limit));
        if is_limit_computed && counting.starts_at_limit() {
            // The limit may read the counter, which must therefore be set first.
            start = format!("{counter} := 0; {start}");
        }
        let test = if is_limit_computed {
            counting.test(&format!("({limit})"))
        } else {
            counting.test(&limit)
        };
        let step = counting.step();
        format!(
            "let var {counter}: Integer in begin {start}; \
             while {counter} {test} do begin {body}; {counter} := {counter} {step} end end"
        )
    }
}
