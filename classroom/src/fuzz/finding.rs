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
    case.constructs
        .difference([Construct::PutInt, Construct::PutEol].into_iter().collect())
}

impl Finding {
    /// `None` if it failed only in a shared JVM, or only with less time than it is allowed.
    pub fn confirmed(
        examiner: &Examiner<'_>,
        (case, fault): (Case, Fault),
        origin: Origin,
    ) -> Result<Option<Finding>> {
        let is_doubtful = fault.is_from_shared_jvm || fault.kind == Kind::CompilerTimeout;
        let fault = match is_doubtful.then(|| examiner.confirm(&case)) {
            Some(Ok(None)) => return Ok(None),
            Some(Ok(Some(fresh))) => fresh,
            Some(Err(obstacle)) if signals::check().is_ok() => return Err(obstacle),
            _ => fault,
        };
        let clue = if signals::check().is_ok() {
            examiner.clue(&case, &fault)?
        } else {
            None
        };
        Ok(Some(Finding {
            case,
            fault,
            clue,
            origin,
            programs: 1,
            feature: None,
            command: String::new(),
        }))
    }

    /// Names are made unique where they can be, so a reduced program that hides one is about scope, whatever then goes wrong.
    fn is_about_scope(&self) -> bool {
        self.case.is_right() && self.case.constructs.contains(Construct::Hiding)
    }

    /// Whether another program fails in the same way, and has all that this one needs to fail.
    pub fn may_explain(&self, case: &Case, fault: &Fault) -> bool {
        if self.is_about_scope() && matches!(fault.kind, Kind::WrongResult | Kind::Rejected) {
            return case.constructs.contains(Construct::Hiding);
        }
        self.fault.kind == fault.kind
            && match fault.kind {
                Kind::Accepted => self.case.rule() == case.rule() && case.rule().is_some(),
                Kind::CompilerCrashed | Kind::Rejected if !fault.gist().is_empty() => {
                    self.fault.gist() == fault.gist() && self.case.is_right() == case.is_right()
                }
                _ => essentials(&self.case).is_subset(case.constructs),
            }
    }

    /// Whether two reduced programs seem to have one cause.
    pub fn is_like(&self, other: &Finding) -> bool {
        let (own, others) = (essentials(&self.case), essentials(&other.case));
        let is_nested = |inner: Set<Construct>, outer| match inner.difference(outer).iter().count()
        {
            0 => inner == outer || inner != Set::default(),
            // There is more than one way to show a result.
            1 => inner.iter().count() > 4 && inner.iter().last() == outer.iter().last(),
            _ => false,
        };
        let suspects = self.clue.as_ref().zip(other.clue.as_ref());
        match (self.fault.kind, other.fault.kind) {
            (Kind::WrongResult | Kind::Rejected, Kind::WrongResult | Kind::Rejected)
                if self.is_about_scope() && other.is_about_scope() =>
            {
                true
            }
            (kind, another) if kind != another => false,
            (Kind::Accepted | Kind::CompilerCrashed, _) => {
                self.case.source == other.case.source || self.may_explain(&other.case, &other.fault)
            }
            (Kind::Rejected, _) => {
                self.fault.gist() == other.fault.gist()
                    && (own == others || own.difference(others) != own)
            }
            _ => {
                suspects.is_some_and(|(one, other)| one.bug == other.bug)
                    || is_nested(own, others)
                    || is_nested(others, own)
            }
        }
    }
}
