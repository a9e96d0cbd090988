//! A uniform syntax tree, for tools that show a Triangle program or change it.
//!
//! Every [`Node`] has a kind, a text and a list of children, and owns its text. This form is slower
//! than the compiler's own tree, but a tool can walk or rewrite it with a few lines.
//!
//! ```text
//! x := 1 + y       Assignment
//!                    Name "x"
//!                    Binary "+"
//!                      Number "1"
//!                      Name "y"
//! ```
//!
//! A program in a course's language has two trees. The one *as written* has a [`Kind::Use`] for
//! each use of a rule, and can be edited and printed. The tree of its *meaning* has the standard
//! Triangle that each use stands for, and can be evaluated. The programmer's own phrases have the
//! same spans in both.

mod convert;
mod node;

pub use convert::{MAX_DEPTH, parse, parse_meaning, parse_within};
pub use node::{Kind, Node, Sort};
