//! What the generator knows of a course's language.
//!
//! A language file says nothing of the types of a rule's holes, of which names it declares and
//! where they are visible, or of what makes a loop end. The generator *learns* all that, by filling
//! the holes in many ways and asking our compiler and the evaluator about each *sample*. What it
//! learns is a few *usages* of each rule: ways to fill it that are legal, and that end.
//!
//! | file | job |
//! |---|---|
//! | `usage` | describes a usage |
//! | `sample`, `fillings`, `snippets` | write a small program for one |
//! | `roles` | finds what each hole can be filled with |
//! | `learn` | finds the rest of each usage |
//! | `basics`, `breaches` | make a rule's basic programs, right and wrong |
//! | `knowledge` | holds all that for a whole language |
//! | `check` | looks for mistakes in a language, for `tam language check` |
//!
//! Programs are first written as [drafts](tam_frontend::language::Language::for_drafts), and their
//! trees are then printed in the course's language.

mod basics;
mod breaches;
pub mod check;
mod drafts;
mod fillings;
mod knowledge;
mod learn;
mod roles;
mod sample;
mod snippets;
pub(crate) mod usage;

pub use knowledge::Course;
