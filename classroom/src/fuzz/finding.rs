//! A reduced failure, and the guesses at whether another failure has the same cause.
//!
//! One bug spoils hundreds of programs, and should be reported once. The guesses rest on the kind
//! of fault, the gist of the compiler's error, and the constructs that a reduced program still
//! needs. Faults of any kind that brackets around one kind of phrase cure are one slip in the
//! parser.

use tam_generate::{Case, Construct, Feature, Grouping, Set};

use super::examiner::Examiner;
use super::fault::{Failing, Fault, Kind};
use super::plan::Origin;
use crate::failure::Result;
use crate::host::signals;
use crate::suite::result::Clue;

/// A small program that shows one bug of the compiler.
pub struct Finding {
    pub case: Case,
    pub fault: Fault,
    pub clue: Option<Clue>,
    /// The kinds of phrase that the compiler gets the program right with brackets around.
    pub misgroupings: Set<Grouping>,
    /// The generated program that was reduced.
    pub origin: Origin,
    /// How many failing programs are put down to this finding.
    pub programs: usize,
    /// The feature that does not work yet, if the finding stands for a whole feature.
    pub feature: Option<Feature>,
    /// A command line that repeats the finding.
    pub command: String,
}

/// A program's constructs, without those that only serve to show its result.
fn essentials(case: &Case) -> Set<Construct> {
    let printing = [Construct::PutInt, Construct::PutEol].into_iter().collect();
    case.constructs.without_spellings().difference(printing)
}

/// The constructs of a program that a course has added.
fn course_rules(case: &Case) -> Set<Construct> {
    essentials(case).difference(Set::all())
}

/// Whether the constructs of one reduced program lie within those of another, or nearly so.
fn is_nested(inner: Set<Construct>, outer: Set<Construct>) -> bool {
    /// A set of this size may have one construct of its own, since there is more than one way to
    /// show a result.
    const LARGE_SET: usize = 5;
    match inner.difference(outer).iter().count() {
        // The empty set lies within every other, which says nothing.
        0 => inner == outer || !inner.is_empty(),
        1 => inner.iter().count() >= LARGE_SET && inner.iter().last() == outer.iter().last(),
        _ => false,
    }
}

/// Whether a mistake about scope could give this kind of fault.
fn may_come_from_scope(kind: Kind) -> bool {
    matches!(kind, Kind::WrongResult | Kind::Rejected)
}

impl Finding {
    /// Makes a finding, after checking its fault again. Returns `None` if the program fails only in
    /// a shared JVM, with less time than it is allowed, or now and then.
    pub fn confirmed(
        examiner: &Examiner<'_>,
        failing: Failing,
        origin: Origin,
    ) -> Result<Option<Finding>> {
        let Failing { case, mut fault } = failing;
        match examiner.confirm(&case) {
            Ok(Some(confirmed)) => fault = confirmed,
            Ok(None) => return Ok(None),
            Err(failure) if signals::check().is_ok() => return Err(failure),
            // After Ctrl-C, an unconfirmed finding is better than none.
            Err(_) => {}
        }
        let mut clue = None;
        let mut misgroupings = Set::default();
        if signals::check().is_ok() {
            if fault.kind != Kind::CompilerTimeout {
                misgroupings = examiner.misgroupings(&case)?;
            }
            // The code of a program that was parsed wrongly is not where its fault lies.
            if misgroupings.is_empty() {
                clue = examiner.clue(&case, &fault)?;
            }
        }
        Ok(Some(Finding {
            case,
            fault,
            clue,
            misgroupings,
            origin,
            programs: 1,
            feature: None,
            command: String::new(),
        }))
    }

    /// Whether the bug seems to lie in the rules of scope. Reduction makes names unique wherever it
    /// can, so a reduced program that still hides a name needs that to fail.
    fn is_about_scope(&self) -> bool {
        self.case.is_right() && self.case.constructs.contains(Construct::Hiding)
    }

    /// Whether another program fails in the same way, and has all that this one needs to fail.
    pub fn may_explain(&self, case: &Case, fault: &Fault) -> bool {
        if self.is_about_scope() && may_come_from_scope(fault.kind) {
            return case.constructs.contains(Construct::Hiding);
        }
        if self.fault.kind != fault.kind {
            return false;
        }
        match fault.kind {
            Kind::Accepted => {
                let breaks_same_rule = case.rule().is_some() && self.case.rule() == case.rule();
                breaks_same_rule && course_rules(&self.case).is_subset(case.constructs)
            }
            Kind::CompilerCrashed | Kind::Rejected if !fault.gist.is_empty() => {
                self.fault.gist.is_like(&fault.gist) && self.case.is_right() == case.is_right()
            }
            _ => essentials(&self.case).is_subset(case.constructs),
        }
    }

    /// Whether two reduced programs seem to have one cause.
    pub fn is_like(&self, other: &Finding) -> bool {
        if self.misgroupings.difference(other.misgroupings) != self.misgroupings {
            return true;
        }
        if self.fault.may_need_interpreter && other.fault.may_need_interpreter {
            return true;
        }
        let is_scope_bug =
            |each: &Finding| may_come_from_scope(each.fault.kind) && each.is_about_scope();
        if is_scope_bug(self) && is_scope_bug(other) {
            return true;
        }
        if self.fault.kind != other.fault.kind {
            return false;
        }
        let own = essentials(&self.case);
        let others = essentials(&other.case);
        match self.fault.kind {
            Kind::Accepted if self.is_in_same_unchecked_part(other) => true,
            Kind::Accepted | Kind::CompilerCrashed => {
                self.case.source == other.case.source || self.may_explain(&other.case, &other.fault)
            }
            Kind::Rejected => {
                // An error that needs no construct may come with any.
                let needs_none = own.is_empty() || others.is_empty();
                let is_near = own == others
                    || own.overlaps(others)
                    || (needs_none && !self.fault.gist.is_empty());
                is_near && self.fault.gist.is_like(&other.fault.gist)
            }
            Kind::WrongResult | Kind::CompilerTimeout | Kind::BadObject => {
                self.has_same_clue(other) || is_nested(own, others) || is_nested(others, own)
            }
        }
    }

    /// A compiler that does not check some part of a course's construct accepts every error there.
    /// The basic programs try each of the construct's own rules, so an error that only a random
    /// program brings, and that needs the construct, is such a one.
    fn is_in_same_unchecked_part(&self, other: &Finding) -> bool {
        let is_random = self.origin.is_random() || other.origin.is_random();
        is_random && course_rules(&self.case).overlaps(course_rules(&other.case))
    }

    fn has_same_clue(&self, other: &Finding) -> bool {
        match (&self.clue, &other.clue) {
            (Some(own), Some(others)) => own.bug == others.bug,
            _ => false,
        }
    }
}
