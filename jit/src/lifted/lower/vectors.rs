//! Takes four laps of a simple loop over arrays at a time, in 128-bit vectors.
//!
//! # The problem
//!
//! A loop that fills, copies or combines arrays does one word in each lap, with a poll, a test and
//! a few guards. A vector has four *lanes* of one word each. But lanes wrap at 32 bits, where our
//! values are exact, and a lap may read what the lap before it has written.
//!
//! # The method
//!
//! The loop itself is lowered as ever. A second loop goes before it, and takes *groups* of four
//! laps for as long as it can show that they do just what the loop would. It then hands its
//! counters to the loop, which takes the rest. So the vectors never give up and never take the last
//! lap, and the loop alone defines what is used after it.
//!
//! ```text
//! b1(t1):                                    before the groups
//!     poll                                       laps = t0 - (t1+1)        by the loop's test
//!     guard t1 in ..=99                          laps = min(laps, 100 - t1)    by the guard
//!     t2 = [t1]                                  t1+100 must not be 1 to 3 words after t1
//!     guard t2 in ..=32766                   each group, while laps >= 4
//!     [t1+100] := t2+1                           poll; load four words
//!     t3 = t1+1 < t0                             if one fails its guard, go to b1(t1)
//!     if t3 then jump b1(t1+1)                   add; store four words; t1 += 4; laps -= 4
//! ```
//!
//! [`loops`] and [`plan`](mod@plan) find the loops that suit, and [`widths`] shows that no lane
//! wraps. [`entry`] writes the code before the groups, and [`groups`] their loop. The vectors trust
//! no pass for where their addresses lie or how large their values are: all of that is checked as
//! they run.

mod change;
mod entry;
#[cfg(test)]
mod file_tests;
mod groups;
mod loops;
mod plan;
mod widths;

pub use plan::{VectorLoop, plan};

/// The words in a vector, and so the laps in a group.
const LANES: i64 = 4;
