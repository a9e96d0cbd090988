//! `tam fuzz`: tries a compiler on many programs, and reports each of its bugs once.
//!
//! A student's compiler is often unfinished, and would fail almost every random program for the
//! same dull reason. So a campaign has two stages:
//!
//! 1. It tries the *basic* programs, feature by feature. A feature whose programs mostly fail does
//!    not work yet. It gets one finding, and is left out from then on.
//! 2. It tries random programs, made of the features that remain.
//!
//! A failing program is reduced, and then becomes a new finding or is counted towards one that is
//! like it. Reducing is slow, so it is skipped where a known finding is likely to explain the
//! failure.

use rayon::prelude::*;
use tam_frontend::language::Language;
use tam_generate::Feature;

use super::dialect;
use super::examiner::Examiner;
use super::fault::{Failing, Kind, Outcome};
use super::features::{FeatureResult, State};
use super::finding::Finding;
use super::plan::{Basic, Named, Origin, Plan};
use super::reduction::reduce;
use crate::failure::{Failure, Result};
use crate::host::signals;
use crate::suite::cases::selection::matches_filters;
use crate::suite::reports::patterns::THROWS_ERRORS;

/// Random programs are tried this many at a time, whatever the number of cores, so that every
/// system finds the same.
const BATCH: usize = 32;
/// After this many reductions of random programs have found nothing new, a failure that a known
/// finding may explain is no longer reduced.
const MAX_REPEATS: usize = 6;
const MAX_FINDINGS: usize = 40;
/// The campaign stops once the compiler has hung on this many random programs.
const MAX_HANGS: usize = 10;

/// What a campaign has found.
pub struct Results {
    pub language: &'static Language,
    pub seed: u64,
    /// How many programs were tried.
    pub programs: usize,
    /// How many programs failed.
    pub failed: usize,
    pub features: Vec<FeatureResult>,
    pub findings: Vec<Finding>,
    /// Why the campaign could not start or stopped early, and failures that did not come again.
    pub problems: Vec<String>,
    /// Advice on options that may suit the compiler.
    pub notes: Vec<String>,
}

/// A search for one compiler's bugs.
pub struct Campaign {
    /// The plan loses each feature that turns out not to work yet.
    plan: Plan,
    /// The basic programs that match the filters, with those of each feature together.
    basics: Vec<Basic>,
    filters: Vec<String>,
    results: Results,
    /// How many reductions of random programs have led to a known finding.
    repeats: usize,
    /// How many random programs the compiler has hung on.
    hangs: usize,
    /// How many more wrong programs the compiler has crashed on than it has rejected.
    crashes_over_rejections: isize,
}

/// What some programs have shown.
#[derive(Default)]
struct Batch {
    /// The programs that failed, in order.
    failures: Vec<Failed>,
    /// How many programs have told nothing.
    untold: usize,
}

/// A generated program that has failed.
struct Failed {
    origin: Origin,
    failing: Failing,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Basic,
    Random,
}

impl Campaign {
    /// Fails if the filters let no program through.
    pub fn new(plan: Plan, filters: &[String]) -> Result<Campaign> {
        let mut basics = plan.allowed_basics();
        basics.retain(|basic| matches_filters(filters, &basic.program.origin.name));
        let campaign = Campaign {
            results: Results {
                language: plan.language(),
                seed: plan.seed,
                programs: 0,
                failed: 0,
                features: Vec::new(),
                findings: Vec::new(),
                problems: Vec::new(),
                notes: plan.course.notes(),
            },
            plan,
            basics,
            filters: filters.into(),
            repeats: 0,
            hangs: 0,
            crashes_over_rejections: 0,
        };
        if campaign.programs() == 0 {
            return Err(Failure::usage("no program's name matches the filter"));
        }
        Ok(campaign)
    }

    /// The numbers of the random programs that match the filters.
    fn random_numbers(&self) -> impl Iterator<Item = u32> + use<> {
        let filters = self.filters.clone();
        (1..=self.plan.count).filter(move |&number| {
            filters.is_empty() || matches_filters(&filters, &Plan::random_name(number))
        })
    }

    /// How many programs are to be tried.
    pub fn programs(&self) -> usize {
        let random = if self.filters.is_empty() {
            self.plan.count as usize
        } else {
            self.random_numbers().count()
        };
        self.basics.len() + random
    }

    /// Runs the campaign. After Ctrl-C or a late error, returns what has been found so far.
    pub fn run(mut self, examiner: &Examiner<'_>) -> Result<Results> {
        let searched = self.search(examiner);
        let mut results = self.results;
        match searched {
            Ok(()) => {}
            Err(_) if signals::check().is_err() => {
                results.problems.push("the search was interrupted".into())
            }
            Err(obstacle) if results.programs == 0 => return Err(obstacle),
            Err(obstacle) => {
                let problem = format!("the search stopped early: {}", obstacle.cause());
                results.problems.push(problem);
            }
        }
        results.problems.extend(examiner.flakiness());
        if self.crashes_over_rejections > 0 {
            results.notes.push(THROWS_ERRORS.into());
        }
        if signals::check().is_ok() {
            let advice = dialect::advice(examiner, &results.features, &results.findings);
            results.notes.extend(advice);
        }
        let findings = results.findings.iter();
        let at_fault: Vec<_> = findings
            .filter_map(|finding| finding.case.feature_at_fault())
            .collect();
        for result in &mut results.features {
            result.has_finding = at_fault.contains(&result.feature);
        }
        Ok(results)
    }

    fn search(&mut self, examiner: &Examiner<'_>) -> Result<()> {
        if let Some(defect) = examiner.defect()? {
            self.results.problems.push(defect.into());
            return Ok(());
        }
        let basics = std::mem::take(&mut self.basics);
        for group in basics.chunk_by(|one, next| one.feature == next.feature) {
            if self.must_stop(examiner) {
                return Ok(());
            }
            self.try_feature(examiner, group)?;
        }
        // A random program cannot show its result without output.
        let mut numbers = self.random_numbers().peekable();
        if !self.plan.features.contains(Feature::Output) && numbers.peek().is_some() {
            let note = "no random program was tried, since each needs `output` to work";
            self.results.notes.push(note.into());
            return Ok(());
        }
        loop {
            let batch: Vec<_> = numbers.by_ref().take(BATCH).collect();
            if batch.is_empty() || self.must_stop(examiner) {
                return Ok(());
            }
            self.try_random(examiner, batch)?;
        }
    }

    /// Whether to try no more programs. If a limit has been reached, records that as a problem.
    fn must_stop(&mut self, examiner: &Examiner<'_>) -> bool {
        let findings = self.results.findings.len();
        let problems = &mut self.results.problems;
        if findings >= MAX_FINDINGS {
            problems.push(format!("the search stopped after {MAX_FINDINGS} findings"));
        } else if self.hangs >= MAX_HANGS {
            problems.push(format!(
                "the search stopped, since the compiler has hung on {} random programs",
                self.hangs
            ));
        }
        !problems.is_empty() || (examiner.rules.fail_fast && findings > 0)
    }

    /// Tries programs in parallel, and counts them.
    fn try_all(&mut self, examiner: &Examiner<'_>, programs: Vec<Named>) -> Result<Batch> {
        let examine = |program: &Named| {
            signals::check()?;
            let outcome = examiner.examine(&program.case)?;
            examiner.progress.tried(1);
            Ok(outcome)
        };
        let outcomes: Vec<_> = programs
            .par_iter()
            .with_max_len(1)
            .map(examine)
            .collect::<Result<_>>()?;

        self.results.programs += outcomes.len();
        let mut batch = Batch::default();
        for (Named { origin, case }, outcome) in programs.into_iter().zip(outcomes) {
            match outcome {
                Outcome::Passed if case.is_right() => {}
                Outcome::Passed => self.crashes_over_rejections -= 1,
                Outcome::Untold => batch.untold += 1,
                Outcome::Failed(fault) => {
                    if fault.kind == Kind::CompilerCrashed && !case.is_right() {
                        self.crashes_over_rejections += 1;
                    }
                    let failing = Failing {
                        case,
                        fault: *fault,
                    };
                    batch.failures.push(Failed { origin, failing });
                }
            }
        }
        self.results.failed += batch.failures.len();
        Ok(batch)
    }

    /// Tries the basic programs of one feature, and decides whether the feature works.
    fn try_feature(&mut self, examiner: &Examiner<'_>, basics: &[Basic]) -> Result<()> {
        let feature = basics[0].feature;
        let possible: Vec<_> = basics
            .iter()
            .filter(|basic| basic.features.is_subset(self.plan.features))
            .map(|basic| basic.program.clone())
            .collect();
        let tried = possible.len();
        // The programs that are skipped count as progress too.
        examiner.progress.tried(basics.len() - tried);
        let Batch { failures, untold } = self.try_all(examiner, possible)?;
        let result = FeatureResult {
            feature,
            skipped: basics.len() - tried,
            tried,
            failed: failures.len(),
            untold,
            is_filtered: !self.filters.is_empty(),
            has_finding: false,
        };
        if !result.is_usable() {
            self.plan.features.remove(feature);
        }
        let state = result.state();
        let failed = result.failed;
        self.results.features.push(result);

        if state != State::NotYet {
            for failure in failures {
                self.study(examiner, failure, Stage::Basic)?;
            }
        } else if let Some(first) = failures.into_iter().next()
            && let Some(finding) = self.reduce_to_finding(examiner, first)?
        {
            // One finding stands for the whole feature.
            let finding = Finding {
                programs: failed,
                feature: Some(feature),
                ..finding
            };
            self.record(finding, Stage::Basic);
        }
        Ok(())
    }

    fn try_random(&mut self, examiner: &Examiner<'_>, numbers: Vec<u32>) -> Result<()> {
        let plan = &self.plan;
        let programs = numbers
            .into_par_iter()
            .map(|number| plan.random(number))
            .collect();
        let mut failures = self.try_all(examiner, programs)?.failures;
        // The shortest are the quickest to reduce, and may explain the others.
        failures.sort_by_key(|failed| failed.failing.case.source.len());
        for failure in failures {
            self.study(examiner, failure, Stage::Random)?;
        }
        Ok(())
    }

    /// Counts a failure towards a known finding, or makes a new one of it.
    fn study(&mut self, examiner: &Examiner<'_>, failed: Failed, stage: Stage) -> Result<()> {
        signals::check()?;
        let kind = failed.failing.fault.kind;
        if stage == Stage::Random && kind == Kind::CompilerTimeout {
            self.hangs += 1;
        }
        let max_findings = if examiner.rules.fail_fast {
            1
        } else {
            MAX_FINDINGS
        };
        if self.results.findings.len() >= max_findings {
            return Ok(());
        }
        // A hang is very slow to reduce, and a wrong acceptance is told apart by its rule alone.
        let may_skip_reduction = matches!(kind, Kind::CompilerTimeout | Kind::Accepted)
            || (stage == Stage::Random && self.repeats >= MAX_REPEATS);
        if may_skip_reduction && let Some(known) = self.likeliest_explanation(&failed.failing) {
            known.programs += 1;
        } else if let Some(finding) = self.reduce_to_finding(examiner, failed)? {
            self.record(finding, stage);
        }
        Ok(())
    }

    /// Of the findings that may explain a failure, the one that needs the most constructs.
    fn likeliest_explanation(&mut self, failing: &Failing) -> Option<&mut Finding> {
        self.results
            .findings
            .iter_mut()
            .filter(|finding| finding.may_explain(&failing.case, &failing.fault))
            .max_by_key(|finding| finding.case.constructs.iter().count())
    }

    /// Reduces a failure, and confirms it. Returns `None` if it was no true failure.
    fn reduce_to_finding(
        &mut self,
        examiner: &Examiner<'_>,
        Failed { origin, failing }: Failed,
    ) -> Result<Option<Finding>> {
        let case = failing.case.clone();
        let summary = failing.fault.summary();
        // A program with a syntax error is tiny already, and its comment tells the rule.
        let smallest = if case.is_syntax_error() {
            failing
        } else {
            reduce(examiner, failing)?
        };
        if let Some(finding) = Finding::confirmed(examiner, smallest, origin.clone())? {
            return Ok(Some(finding));
        }
        // A shared JVM, a short timeout or chance has misled the reduction, but the original may
        // still fail.
        examiner.compiler.distrust_jvms();
        let Some(fault) = examiner.confirm(&case)? else {
            self.results.failed -= 1;
            examiner.note_flake(summary);
            return Ok(None);
        };
        Finding::confirmed(examiner, Failing { case, fault }, origin)
    }

    /// Adds a finding, or merges it with a known one that is like it. The shorter program is kept.
    fn record(&mut self, new: Finding, stage: Stage) {
        let findings = &mut self.results.findings;
        let Some(known) = findings.iter_mut().find(|known| known.is_like(&new)) else {
            findings.push(new);
            return;
        };
        if stage == Stage::Random {
            self.repeats += 1;
        }
        known.programs += new.programs;
        if new.case.source.len() < known.case.source.len() && known.feature.is_none() {
            *known = Finding {
                programs: known.programs,
                ..new
            };
        }
    }
}
