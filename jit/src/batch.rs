//! Evaluates an entry together with the routines that it calls, until their summaries agree.

use std::collections::{BTreeMap, HashMap};

use tam_machine::{CodeAddress, Config};

use crate::Shared;
use crate::evaluate::{self, World};
use crate::ir::{Anchor, Convention, Unit, Writes};
use crate::lessons::Lessons;

/// Past this many instructions, further routines are left to be compiled when they are reached.
const LARGEST_BATCH: u32 = 20_000;
/// A summary that has changed this often is given up on.
const MOST_REVISIONS: u32 = 4;

/// The units for `roots` and for every routine that is new to `summaries`, in which they are recorded.
pub fn evaluate(
    shared: &Shared,
    config: Config,
    lessons: &Lessons,
    summaries: &mut HashMap<CodeAddress, Writes>,
    (entry, anchor): (CodeAddress, Option<Anchor>),
) -> Vec<Unit> {
    let survey = shared.survey();
    // Keyed by the entry, and whether it is that of a routine.
    let mut units = BTreeMap::new();
    let mut callers: HashMap<CodeAddress, Vec<(CodeAddress, bool)>> = HashMap::new();
    let mut revisions = HashMap::new();
    let mut stale = vec![(entry, anchor.is_none())];
    let mut size = 0;
    while let Some(key @ (start, is_routine)) = stale.pop() {
        let assumed = is_routine.then(|| *summaries.entry(start).or_default());
        let shape = survey.routine(start).and_then(|routine| routine.shape);
        let convention =
            shape.zip(assumed).map(|(shape, writes)| Anchor::Routine(Convention { shape, writes }));
        let Some(anchor) = convention.or(anchor) else { continue };
        let (open, unit_size, probes) =
            (size < LARGEST_BATCH, shared.tuning.unit_size, shared.tuning.coverage.is_some());
        let world = World { code: &shared.code, survey, config, lessons, summaries, open, unit_size, probes };
        let unit = evaluate::unit(&world, start, anchor);
        size += unit.instructions;

        let mut outdated = Vec::new();
        for &callee in &unit.callees {
            let known = callers.entry(callee).or_default();
            known.extend((known.last() != Some(&key)).then_some(key));
            summaries.entry(callee).or_insert_with(|| {
                outdated.push((callee, true));
                Writes::Nothing
            });
        }
        if let Some(assumed) = assumed.filter(|assumed| assumed.and(unit.writes) != *assumed) {
            let count = revisions.entry(start).and_modify(|count| *count += 1).or_insert(1);
            summaries.insert(
                start,
                if *count < MOST_REVISIONS { assumed.and(unit.writes) } else { Writes::Anything },
            );
            let affected = callers.get(&start).into_iter().flatten().copied().chain([key]);
            outdated.splice(0..0, affected);
        }
        for each in outdated {
            stale.extend((!stale.contains(&each)).then_some(each));
        }
        units.insert(key, unit);
    }
    units.into_values().collect()
}
