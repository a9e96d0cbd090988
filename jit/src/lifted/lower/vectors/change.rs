//! The two kinds of value in a loop that takes its laps in groups.

/// How a value changes from one lap to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    /// It grows by this much, which may be 0. One number then stands for all the lanes.
    Steady(i64),
    /// It depends on words that differ from lap to lap, so it needs a vector.
    Varying,
}
