//! The code templates that depend on the call [`Protocol`].
//!
//! A protocol decides where a routine keeps its parameters and variables, and how control gets to
//! the routine and back. The walk over the program asks [`Templates`] for those pieces of code.
//! Expressions, branches and loops are the same under every protocol.
//!
//! Some templates need a figure that is known only further on, such as the size of a routine's data
//! at its entry. For such a protocol the program is translated twice. The first walk only makes a
//! [`Survey`] of those figures.

mod display;
mod several_results;
mod static_links;
mod templates;

use tam_machine::WordSize;

use crate::Protocol;
pub use templates::{Base, OwnWords, RoutineShape, Storage, Survey, Templates};

/// Whether the templates of a protocol need a survey of the program.
pub fn needs_survey(protocol: Protocol) -> bool {
    match protocol {
        Protocol::Display => true,
        Protocol::StaticLinks | Protocol::SeveralResults => false,
    }
}

/// The templates of a protocol. With an empty survey, they may give wrong code of the right form.
pub fn templates(protocol: Protocol, survey: Survey, word: WordSize) -> Box<dyn Templates> {
    match protocol {
        Protocol::StaticLinks => Box::new(static_links::StaticLinks),
        Protocol::Display => Box::new(display::Display::new(survey, word)),
        Protocol::SeveralResults => Box::new(several_results::SeveralResults),
    }
}
