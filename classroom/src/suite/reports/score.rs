//! Weights, and what a submission's results add up to.
//!
//! A weight gives a folder of the suite some points, which its cases share equally:
//!
//! ```text
//! weights    loops = 6, "*" = 4
//! passed     2 of the 3 cases under loops/, and 1 of the 2 others
//! score      6 * 2/3 + 4 * 1/2 = 6 out of 10
//! ```
//!
//! With no weights there is no score, and the top folders only give subtotals of cases.

use std::fmt;

use crate::suite::result::{Cost, Marked, Quality};

/// The name of the folder for the cases that no other folder has.
const OTHERS: &str = "*";

/// Each folder's name, and the points that its cases share.
#[derive(Clone, Default)]
pub struct Weights(pub Vec<(String, f64)>);

/// Cases that have one subtotal.
pub struct Folder {
    pub name: String,
    /// What the folder's chosen cases are worth together, or `None` if there are no weights.
    pub points: Option<f64>,
    /// The positions of the folder's cases among all the chosen ones.
    cases: Vec<usize>,
}

/// Points earned, out of those that there are.
#[derive(Clone, Copy)]
pub(super) struct Score {
    pub earned: f64,
    pub max: f64,
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", rounded(self.earned), rounded(self.max))
    }
}

/// How the passing code of a submission compares with the reference's.
pub(super) struct Efficiency {
    /// The geometric mean of the ratios of steps, if any is known.
    pub steps: Option<f64>,
    /// The geometric mean of the ratios of sizes, if any is known.
    pub instructions: Option<f64>,
    /// The number of the verifier's warnings.
    pub warnings: usize,
}

impl Weights {
    /// The deepest folder with a weight that has the case.
    fn points_of(&self, folder: &str) -> Option<f64> {
        let (_, points) = self.0.iter().find(|(name, _)| name == folder)?;
        Some(*points)
    }

    /// The folder that a case counts towards: the deepest one with a weight that holds it, or its
    /// top folder if there are no weights.
    fn folder_of<'a>(&'a self, case: &'a str) -> &'a str {
        if self.0.is_empty() {
            return case.split_once('/').map_or(OTHERS, |(top, _)| top);
        }
        let holds_case = |folder: &&str| {
            case.strip_prefix(*folder)
                .is_some_and(|rest| rest.starts_with('/'))
        };
        self.0
            .iter()
            .map(|(folder, _)| folder.as_str())
            .filter(holds_case)
            .max_by_key(|folder| folder.len())
            .unwrap_or(OTHERS)
    }

    /// Sorts the names of the `chosen` cases into folders. `all` also has the cases that a filter
    /// has left out, so that filtering does not change what a case is worth.
    pub fn folders(&self, chosen: &[&str], all: &[&str]) -> Vec<Folder> {
        let mut folders: Vec<Folder> = Vec::new();
        for (position, case) in chosen.iter().enumerate() {
            let name = self.folder_of(case);
            match folders.iter_mut().find(|folder| folder.name == name) {
                Some(folder) => folder.cases.push(position),
                None => folders.push(Folder {
                    name: name.into(),
                    points: None,
                    cases: vec![position],
                }),
            }
        }
        if self.0.is_empty() {
            return folders;
        }
        for folder in &mut folders {
            let weight = self.points_of(&folder.name).unwrap_or(0.0);
            let chosen_size = folder.size();
            let full_size = all
                .iter()
                .filter(|case| self.folder_of(case) == folder.name)
                .count();
            folder.points = Some(weight * chosen_size as f64 / full_size.max(chosen_size) as f64);
        }
        folders
    }

    /// Notes on weights that have no case, and on cases that have no weight.
    pub fn notes(&self, all: &[&str]) -> Vec<String> {
        let first_case_in = |folder: &str| all.iter().find(|case| self.folder_of(case) == folder);
        let mut notes = Vec::new();
        for (folder, _) in &self.0 {
            if first_case_in(folder).is_none() {
                notes.push(format!(
                    "no case counts towards the weight of `{folder}`, so nobody can earn it"
                ));
            }
        }
        if !self.0.is_empty()
            && self.points_of(OTHERS).is_none()
            && let Some(case) = first_case_in(OTHERS)
        {
            notes.push(format!(
                "cases such as {case} earn no points, since [weights] lacks their folder; \
                 a weight for \"*\" would cover them"
            ));
        }
        notes
    }
}

impl Folder {
    /// The number of the folder's chosen cases.
    pub fn size(&self) -> usize {
        self.cases.len()
    }

    /// How many of the folder's cases a submission has passed.
    pub fn passed(&self, marked: &Marked) -> usize {
        self.cases
            .iter()
            .filter(|&&place| marked.results[place].passed())
            .count()
    }

    /// A submission's score for this folder, if there are weights.
    pub(super) fn score(&self, marked: &Marked) -> Option<Score> {
        let max = self.points?;
        let earned = max * self.passed(marked) as f64 / self.size() as f64;
        Some(Score { earned, max })
    }

    /// A submission's points for this folder, or else its passes, as in `2/3`.
    pub(crate) fn subtotal(&self, marked: &Marked) -> String {
        match self.score(marked) {
            Some(score) => score.to_string(),
            None => format!("{}/{}", self.passed(marked), self.size()),
        }
    }

    pub fn title(&self) -> &str {
        if self.name == OTHERS {
            "others"
        } else {
            &self.name
        }
    }
}

/// A submission's score for the whole suite, if there are weights.
pub(super) fn total(folders: &[Folder], marked: &Marked) -> Option<Score> {
    let mut total = Score {
        earned: 0.0,
        max: 0.0,
    };
    for folder in folders {
        let score = folder.score(marked)?;
        total.earned += score.earned;
        total.max += score.max;
    }
    Some(total)
}

/// Rounds to two decimal places.
pub(super) fn rounded(points: f64) -> f64 {
    (points * 100.0).round() / 100.0
}

impl Efficiency {
    pub fn of(marked: &Marked) -> Efficiency {
        let qualities: Vec<_> = marked
            .results
            .iter()
            .filter_map(|result| result.quality.as_deref())
            .collect();
        Efficiency {
            steps: mean_ratio(&qualities, |cost| Some(cost.steps? as f64)),
            instructions: mean_ratio(&qualities, |cost| Some(cost.instructions as f64)),
            warnings: qualities.iter().map(|quality| quality.warnings.len()).sum(),
        }
    }
}

/// The geometric mean of the ratios to the reference, over the cases where both measures are known
/// and not zero.
fn mean_ratio(qualities: &[&Quality], measure: fn(Cost) -> Option<f64>) -> Option<f64> {
    let logarithms: Vec<f64> = qualities
        .iter()
        .filter_map(|quality| Some(measure(quality.cost)? / measure(quality.reference?)?))
        .map(f64::ln)
        .filter(|logarithm| logarithm.is_finite())
        .collect();
    if logarithms.is_empty() {
        return None;
    }
    let mean = logarithms.iter().sum::<f64>() / logarithms.len() as f64;
    Some(mean.exp())
}
