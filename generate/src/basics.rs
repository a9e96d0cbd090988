//! Tiny programs, one for each construct, code template and rule, from the files in `basics/`.
//!
//! In those, `== FEATURE NAME` starts a program, and `<< TEXT` is a line of its input. A last line that ends in `$` has
//! no line end.

use tam_machine::WordSize;

use crate::{Case, Feature, Member, Set};

const FILES: [&str; 4] = [
    include_str!("../basics/commands.txt"),
    include_str!("../basics/routines.txt"),
    include_str!("../basics/data.txt"),
    include_str!("../basics/rules.txt"),
];
const MOST_PHRASES: u64 = 100_000;

pub struct Basic {
    pub feature: Feature,
    pub name: &'static str,
    pub case: Case,
}

impl Basic {
    /// Its own, and those that it leans on.
    pub fn features(&self) -> Set<Feature> {
        self.case
            .constructs
            .features()
            .union(Set::from_iter([self.feature]))
    }
}

fn read(entry: &'static str, word: WordSize) -> Option<Basic> {
    let (heading, text) = entry.split_once('\n')?;
    let (feature, name) = heading.trim_end().split_once(' ')?;
    let (input, source): (Vec<_>, Vec<_>) = text
        .trim_end()
        .lines()
        .partition(|line| line.starts_with("<<"));
    let joined = |lines: Vec<&str>| {
        let text: String = lines.into_iter().flat_map(|line| [line, "\n"]).collect();
        text.strip_suffix("$\n").map(String::from).unwrap_or(text)
    };
    let input = joined(
        input
            .into_iter()
            .map(|line| line.get(3..).unwrap_or_default())
            .collect(),
    );
    let feature = *Feature::ALL.iter().find(|each| each.name() == feature)?;
    Some(Basic {
        feature,
        name,
        case: Case::new(joined(source), input, word, MOST_PHRASES).ok()?,
    })
}

fn entries() -> impl Iterator<Item = &'static str> {
    FILES
        .into_iter()
        .flat_map(|file| file.trim_start_matches("== ").split("\n== "))
}

/// In the order of their features.
pub fn all(word: WordSize) -> Vec<Basic> {
    entries().filter_map(|entry| read(entry, word)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Construct;

    #[test]
    fn each_is_what_its_feature_says_and_needs_no_later_one() {
        let mut covered = Set::default();
        for entry in entries() {
            let basic = read(entry, WordSize::Bits16).unwrap_or_else(|| panic!("{entry}"));
            assert_eq!(
                basic.features().iter().last(),
                Some(basic.feature),
                "{entry}"
            );
            assert_eq!(
                basic.case.is_right(),
                basic.feature.index() <= Feature::Spelling.index(),
                "{entry}"
            );
            if let crate::Expectation::Rejected {
                rule: Some(_),
                errors,
                ..
            } = basic.case.expectation
            {
                assert_eq!(errors, 1, "{entry}");
            }
            assert!(
                basic.feature == Feature::Spelling
                    || basic.case.constructs.features().contains(basic.feature),
                "{entry}"
            );
            covered = covered.union(basic.case.constructs);
        }
        assert_eq!(
            Set::<Construct>::all()
                .difference(covered)
                .iter()
                .collect::<Vec<_>>(),
            []
        );
        let basics = all(WordSize::Bits16);
        assert!(basics.is_sorted_by_key(|basic| basic.feature.index()));
        let names: std::collections::HashSet<_> = basics
            .iter()
            .map(|basic| (basic.feature.name(), basic.name))
            .collect();
        assert_eq!(names.len(), basics.len());
    }
}
