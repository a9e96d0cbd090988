//! `tam fuzz`: the basic programs, feature by feature, and then random ones.

use rayon::prelude::*;
use tam_generate::{Feature, Set};

use super::examiner::Examiner;
use super::fault::{Fault, Kind};
use super::finding::Finding;
use super::plan::{Named, Plan};
use super::reduction::reduce;
use crate::failure::{Failure, Result};
use crate::host::signals;

/// Random programs are tried so many at a time, whatever the cores, so that every system finds the same.
const BATCH: usize = 32;
/// After this many reductions of random programs have found nothing new, what a finding may explain is put down to it.
const MOST_REPEATS: usize = 6;
const MOST_FINDINGS: usize = 40;
const MOST_HANGS: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Works,
    HasFaults,
    /// Most of its basic programs fail.
    NotYet,
    /// All its basic programs need a feature that does not work yet.
    NotTried,
}

pub struct FeatureResult {
    pub feature: Feature,
    pub state: State,
    pub tried: usize,
    pub failed: usize,
}

#[derive(Default)]
pub struct Results {
    pub seed: u64,
    pub programs: usize,
    pub failed: usize,
    pub features: Vec<FeatureResult>,
    pub findings: Vec<Finding>,
    /// Why it could not start, or stopped early.
    pub problems: Vec<String>,
}

pub struct Campaign {
    plan: Plan,
    basics: Vec<(Set<Feature>, Named)>,
    filters: Vec<String>,
    results: Results,
    repeats: usize,
    hangs: usize,
}

type Failed = (Named, Fault);

fn is_wanted(filters: &[String], name: &str) -> bool {
    filters.is_empty() || filters.iter().any(|text| name.contains(text))
}

impl Campaign {
    pub fn new(plan: Plan, filters: &[String]) -> Result<Campaign> {
        let mut basics = plan.basics();
        basics.retain(|(_, basic)| is_wanted(filters, &basic.origin.name));
        let results = Results {
            seed: plan.seed,
            ..Results::default()
        };
        let campaign = Campaign {
            plan,
            basics,
            filters: filters.into(),
            results,
            repeats: 0,
            hangs: 0,
        };
        if campaign.programs() == 0 {
            Err(Failure::usage("no program's name matches the filter"))
        } else {
            Ok(campaign)
        }
    }

    fn numbers(&self) -> impl Iterator<Item = u32> + use<> {
        let filters = self.filters.clone();
        (1..=self.plan.count).filter(move |&number| {
            filters.is_empty() || is_wanted(&filters, &Plan::random_name(number))
        })
    }

    pub fn programs(&self) -> usize {
        self.basics.len()
            + if self.filters.is_empty() {
                self.plan.count as usize
            } else {
                self.numbers().count()
            }
    }

    /// After Ctrl-C it gives what it has found so far.
    pub fn run(mut self, examiner: &Examiner<'_>) -> Result<Results> {
        match self.search(examiner) {
            Err(obstacle) if signals::check().is_ok() => return Err(obstacle),
            Err(_) => self.results.problems.push("it was interrupted".into()),
            Ok(()) => {}
        }
        Ok(self.results)
    }

    fn search(&mut self, examiner: &Examiner<'_>) -> Result<()> {
        if let Some(defect) = examiner.defect()? {
            self.results.problems.push(defect.into());
            return Ok(());
        }
        let basics = std::mem::take(&mut self.basics);
        for group in
            basics.chunk_by(|(one, _), (other, _)| one.iter().last() == other.iter().last())
        {
            if self.is_over(examiner) {
                return Ok(());
            }
            self.try_feature(examiner, group)?;
        }
        let mut numbers = self.numbers().peekable();
        while numbers.peek().is_some()
            && self.plan.features.contains(Feature::Output)
            && !self.is_over(examiner)
        {
            let (batch, plan): (Vec<_>, _) = (numbers.by_ref().take(BATCH).collect(), self.plan);
            let mut failures = self.try_all(
                examiner,
                batch
                    .into_par_iter()
                    .map(|number| plan.random(number))
                    .collect(),
            )?;
            failures.sort_by_key(|(named, _)| named.case.source.len());
            failures
                .into_iter()
                .try_for_each(|failed| self.study(examiner, failed, true))?;
        }
        Ok(())
    }

    fn is_over(&mut self, examiner: &Examiner<'_>) -> bool {
        let findings = self.results.findings.len();
        if findings >= MOST_FINDINGS {
            self.results
                .problems
                .push(format!("it stopped after {MOST_FINDINGS} findings"));
        } else if self.hangs >= MOST_HANGS {
            self.results.problems.push(format!(
                "it stopped, since the compiler has hung on {} random programs",
                self.hangs
            ));
        }
        !self.results.problems.is_empty() || (examiner.rules.fail_fast && findings > 0)
    }

    fn try_all(&mut self, examiner: &Examiner<'_>, programs: Vec<Named>) -> Result<Vec<Failed>> {
        let examine = |named: Named| {
            signals::check()?;
            let fault = examiner.fault(&named.case)?;
            examiner.progress.tried(1);
            Ok(fault.map(|fault| (named, fault)))
        };
        let outcomes: Vec<_> = programs
            .into_par_iter()
            .with_max_len(1)
            .map(examine)
            .collect::<Result<_>>()?;
        self.results.programs += outcomes.len();
        self.results.failed += outcomes.iter().flatten().count();
        Ok(outcomes.into_iter().flatten().collect())
    }

    fn try_feature(
        &mut self,
        examiner: &Examiner<'_>,
        basics: &[(Set<Feature>, Named)],
    ) -> Result<()> {
        let Some(feature) = basics[0].0.iter().last() else {
            return Ok(());
        };
        let possible: Vec<_> = basics
            .iter()
            .filter(|(needs, _)| needs.is_subset(self.plan.features))
            .map(|(_, basic)| basic.clone())
            .collect();
        examiner.progress.tried(basics.len() - possible.len());
        let (tried, failures) = (possible.len(), self.try_all(examiner, possible)?);
        let state = match failures.len() {
            _ if tried == 0 => State::NotTried,
            0 => State::Works,
            failed if 2 * failed > tried && self.filters.is_empty() => State::NotYet,
            _ => State::HasFaults,
        };
        self.results.features.push(FeatureResult {
            feature,
            state,
            tried,
            failed: failures.len(),
        });
        if matches!(state, State::NotYet | State::NotTried) {
            self.plan.features.remove(feature);
        }
        if state != State::NotYet {
            return failures
                .into_iter()
                .try_for_each(|failed| self.study(examiner, failed, false));
        }
        let (programs, mut failures) = (failures.len(), failures.into_iter());
        let first = failures
            .next()
            .map(|failed| self.reduced(examiner, failed))
            .transpose()?
            .flatten();
        self.results.findings.extend(first.map(|first| Finding {
            programs,
            feature: Some(feature),
            ..first
        }));
        Ok(())
    }

    fn reduced(
        &mut self,
        examiner: &Examiner<'_>,
        (Named { origin, case }, fault): Failed,
    ) -> Result<Option<Finding>> {
        // It is tiny already, and its comment tells the rule.
        let is_syntax_error = !case.is_right() && case.rule().is_none();
        let smallest = if is_syntax_error {
            (case.clone(), fault)
        } else {
            reduce(examiner, case.clone(), fault)?
        };
        if let Some(finding) = Finding::confirmed(examiner, smallest, origin.clone())? {
            return Ok(Some(finding));
        }
        examiner.compiler.distrust_jvms();
        let Some(fault) = examiner.confirm(&case)? else {
            self.results.failed -= 1;
            return Ok(None);
        };
        Finding::confirmed(examiner, (case, fault), origin)
    }

    fn study(
        &mut self,
        examiner: &Examiner<'_>,
        (named, fault): Failed,
        is_random: bool,
    ) -> Result<()> {
        signals::check()?;
        let (findings, is_hang) = (
            &mut self.results.findings,
            fault.kind == Kind::CompilerTimeout,
        );
        self.hangs += usize::from(is_hang && is_random);
        if findings.len()
            >= if examiner.rules.fail_fast {
                1
            } else {
                MOST_FINDINGS
            }
        {
            return Ok(());
        }
        // The one that needs the most is the likeliest.
        let known = findings
            .iter_mut()
            .filter(|finding| finding.may_explain(&named.case, &fault));
        let is_settled =
            is_hang || fault.kind == Kind::Accepted || (is_random && self.repeats >= MOST_REPEATS);
        if let Some(finding) = known
            .max_by_key(|finding| finding.case.constructs.iter().count())
            .filter(|_| is_settled)
        {
            finding.programs += 1;
            return Ok(());
        }
        let Some(new) = self.reduced(examiner, (named, fault))? else {
            return Ok(());
        };
        match self
            .results
            .findings
            .iter_mut()
            .find(|known| known.is_like(&new))
        {
            Some(known) => {
                self.repeats += usize::from(is_random);
                known.programs += 1;
                if new.case.source.len() < known.case.source.len() && known.feature.is_none() {
                    *known = Finding {
                        programs: known.programs,
                        ..new
                    };
                }
            }
            None => self.results.findings.push(new),
        }
        Ok(())
    }
}
