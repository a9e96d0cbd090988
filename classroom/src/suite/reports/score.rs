//! Weights, and what a submission's results add up to.

use crate::suite::result::{CaseResult, Cost, Marked};

/// Stands for the cases that no other folder has.
const OTHERS: &str = "*";

/// The points that the cases under each folder share.
#[derive(Clone, Default)]
pub struct Weights(pub Vec<(String, f64)>);

/// Cases that have one subtotal.
pub struct Folder {
    pub name: String,
    /// `None` if there are no weights.
    pub points: Option<f64>,
    /// Their places in the suite.
    cases: Vec<usize>,
}

/// How the passing code of a submission compares with the reference's.
pub struct Economy {
    /// Geometric means of the ratios, where there are any.
    pub steps: Option<f64>,
    pub instructions: Option<f64>,
    pub warnings: usize,
}

impl Weights {
    /// The deepest folder with a weight that has the case.
    fn folder_of(&self, case: &str) -> &str {
        let has = |folder: &&str| {
            case.strip_prefix(*folder)
                .is_some_and(|rest| rest.starts_with('/'))
        };
        self.0
            .iter()
            .map(|(folder, _)| folder.as_str())
            .filter(has)
            .max_by_key(|folder| folder.len())
            .unwrap_or(OTHERS)
    }

    /// Those with weights, or else the top folders. `all` has the cases that a filter has left out too, so that
    /// a case is worth the same with it.
    pub fn folders(&self, chosen: &[&str], all: &[&str]) -> Vec<Folder> {
        let home = |case: &'_ str| -> String {
            if self.0.is_empty() {
                case.split_once('/').map_or(OTHERS, |(top, _)| top)
            } else {
                self.folder_of(case)
            }
            .into()
        };
        let mut folders: Vec<Folder> = Vec::new();
        for (place, name) in chosen.iter().map(|case| home(case)).enumerate() {
            match folders.iter_mut().find(|folder| folder.name == name) {
                Some(folder) => folder.cases.push(place),
                None => folders.push(Folder {
                    name,
                    points: None,
                    cases: vec![place],
                }),
            }
        }
        for folder in folders.iter_mut().filter(|_| !self.0.is_empty()) {
            let weight = self
                .0
                .iter()
                .find(|(name, _)| *name == folder.name)
                .map_or(0.0, |(_, points)| *points);
            let size = all
                .iter()
                .filter(|case| self.folder_of(case) == folder.name)
                .count();
            folder.points =
                Some(weight * folder.cases.len() as f64 / size.max(folder.cases.len()) as f64);
        }
        folders
    }

    /// Of weights that have no case, and of cases that have no weight.
    pub fn notes(&self, all: &[&str]) -> Vec<String> {
        let is_used = |folder: &str| all.iter().any(|case| self.folder_of(case) == folder);
        let unused = self.0.iter().filter(|(folder, _)| !is_used(folder));
        let mut notes: Vec<_> = unused
            .map(|(folder, _)| format!("the weight of `{folder}` goes to no case"))
            .collect();
        let lacks_others = !self.0.is_empty() && self.0.iter().all(|(folder, _)| folder != OTHERS);
        if let Some(case) = all
            .iter()
            .find(|case| lacks_others && self.folder_of(case) == OTHERS)
        {
            notes.push(format!(
                "cases such as {case} earn no points; the weight \"*\" would cover them"
            ));
        }
        notes
    }
}

impl Folder {
    pub fn size(&self) -> usize {
        self.cases.len()
    }

    pub fn passed(&self, marked: &Marked) -> usize {
        self.cases
            .iter()
            .filter(|&&place| marked.results[place].passed())
            .count()
    }

    pub fn score(&self, marked: &Marked) -> Option<f64> {
        Some(self.points? * self.passed(marked) as f64 / self.size() as f64)
    }

    /// Its points, or else its cases, out of those that there are.
    pub fn subtotal(&self, marked: &Marked) -> String {
        match self.score(marked).zip(self.points) {
            Some((score, points)) => out_of(score, points),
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

/// The score and the most that there is, if there are weights.
pub fn total(folders: &[Folder], marked: &Marked) -> Option<(f64, f64)> {
    folders
        .iter()
        .try_fold((0.0, 0.0), |(score, most), folder| {
            Some((score + folder.score(marked)?, most + folder.points?))
        })
}

/// To two decimal places.
pub fn rounded(points: f64) -> f64 {
    (points * 100.0).round() / 100.0
}

pub fn out_of(score: f64, most: f64) -> String {
    format!("{}/{}", rounded(score), rounded(most))
}

impl Economy {
    pub fn of(results: &[CaseResult]) -> Economy {
        let qualities = || {
            results
                .iter()
                .filter_map(|result| result.quality.as_deref())
        };
        let mean = |measure: fn(Cost) -> Option<f64>| {
            let ratios = qualities()
                .filter_map(|each| Some(measure(each.cost)? / measure(each.reference?)?));
            let logarithms: Vec<f64> = ratios
                .map(f64::ln)
                .filter(|each| each.is_finite())
                .collect();
            (!logarithms.is_empty())
                .then(|| (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
        };
        Economy {
            steps: mean(|cost| Some(cost.steps? as f64)),
            instructions: mean(|cost| Some(cost.instructions as f64)),
            warnings: qualities().map(|each| each.warnings.len()).sum(),
        }
    }
}
