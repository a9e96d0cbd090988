//! A reduced failure, and whether another has the same cause.

use tam_generate::{Case, Construct, Feature, Set};

use super::examiner::Examiner;
use super::fault::{Fault, Kind};
use super::plan::Origin;
use crate::failure::Result;
use crate::host::signals;
use crate::suite::result::Clue;

pub struct Finding {
    pub case: Case,
    pub fault: Fault,
    pub clue: Option<Clue>,
    pub origin: Origin,
    /// Those that are put down to it.
    pub programs: usize,
    /// The feature that does not work yet, if it stands for one.
    pub feature: Option<Feature>,
    /// Repeats it.
    pub command: String,
}

/// Without those that only show a result.
fn essentials(case: &Case) -> Set<Construct> {
    case.constructs.difference([Construct::PutInt, Construct::PutEol].into_iter().collect())
}

impl Finding {
    /// `None` if it failed only in a shared JVM, or only with less time than it is allowed.
    pub fn confirmed(examiner: &Examiner<'_>, (case, fault): (Case, Fault), origin: Origin) -> Result<Option<Finding>> {
        let is_doubtful = fault.is_from_shared_jvm || fault.kind == Kind::CompilerTimeout;
        let fault = match is_doubtful.then(|| examiner.confirm(&case)) {
            Some(Ok(None)) => return Ok(None),
            Some(Ok(Some(fresh))) => fresh,
            Some(Err(obstacle)) if signals::check().is_ok() => return Err(obstacle),
            _ => fault,
        };
        let clue = if signals::check().is_ok() { examiner.clue(&case, &fault)? } else { None };
        Ok(Some(Finding { case, fault, clue, origin, programs: 1, feature: None, command: String::new() }))
    }

    /// Whether it fails in the same way, and has all that this one needs to fail.
    pub fn may_explain(&self, case: &Case, fault: &Fault) -> bool {
        self.fault.kind == fault.kind
            && match fault.kind {
                Kind::Accepted => self.case.rule() == case.rule() && case.rule().is_some(),
                Kind::CompilerCrashed | Kind::Rejected if !fault.gist().is_empty() => self.fault.gist() == fault.gist(),
                _ => essentials(&self.case).is_subset(case.constructs),
            }
    }

    /// Two reduced programs have one cause if the suspects agree, or if one has nothing that the other lacks.
    pub fn is_like(&self, other: &Finding) -> bool {
        let (own, others) = (essentials(&self.case), essentials(&other.case));
        let is_nested = |inner: Set<Construct>, outer| inner.is_subset(outer) && (inner == outer || inner != Set::default());
        let suspects = self.clue.as_ref().zip(other.clue.as_ref());
        self.fault.kind == other.fault.kind
            && match self.fault.kind {
                Kind::Accepted | Kind::CompilerCrashed => self.case.source == other.case.source || self.may_explain(&other.case, &other.fault),
                Kind::Rejected => self.fault.gist() == other.fault.gist() && (is_nested(own, others) || is_nested(others, own)),
                _ => suspects.is_some_and(|(one, other)| one.bug == other.bug) || is_nested(own, others) || is_nested(others, own),
            }
    }
}
