//! Tiny hand-written programs, one for each construct, code template and rule.
//!
//! They are read from the files in `basics/`, which hold entries like this:
//!
//! ```text
//! == input getint
//! let var n: Integer in begin getint(var n); putint(n) end
//! << 42
//! ```
//!
//! `== FEATURE NAME` starts an entry, and `<< TEXT` is a line of its input. If the last line of the
//! source or of the input ends in `$`, that text has no final line end. A wrong program has a line
//! `>> TEXT`, which is its [twin](Case::twin). The twin also gets the program's comments.

use tam_machine::WordSize;

use crate::{Case, Feature, Member, Set, Settings};

const FILES: [&str; 4] = [
    include_str!("../basics/commands.txt"),
    include_str!("../basics/routines.txt"),
    include_str!("../basics/data.txt"),
    include_str!("../basics/rules.txt"),
];
/// No basic program runs for longer than this.
const MAX_PHRASES: u64 = 100_000;

/// One of the hand-written programs.
pub struct Basic {
    /// The feature that the program tests.
    pub feature: Feature,
    /// The name, which is unique within the feature.
    pub name: &'static str,
    pub case: Case,
}

impl Basic {
    /// The feature that the program tests, and the earlier ones that it uses.
    pub fn features(&self) -> Set<Feature> {
        let mut features = self.case.constructs.features();
        features.insert(self.feature);
        features
    }
}

/// Every basic program, in the order of the features.
pub fn all(word: WordSize) -> Vec<Basic> {
    entries()
        .filter_map(|entry| parse_entry(entry, word))
        .collect()
}

/// The text of each entry, after its `== `.
fn entries() -> impl Iterator<Item = &'static str> {
    FILES
        .into_iter()
        .flat_map(|file| file.trim_start_matches("== ").split("\n== "))
}

fn parse_entry(entry: &'static str, word: WordSize) -> Option<Basic> {
    let (heading, text) = entry.split_once('\n')?;
    let (feature_name, name) = heading.trim_end().split_once(' ')?;
    let feature = *Feature::ALL
        .iter()
        .find(|feature| feature.name() == feature_name)?;

    let mut source_lines = Vec::new();
    let mut input_lines = Vec::new();
    let mut twin_line = None;
    for line in text.trim_end().lines() {
        if line.starts_with("<<") {
            input_lines.push(line.get("<< ".len()..).unwrap_or_default());
        } else if let Some(twin) = line.strip_prefix(">> ") {
            twin_line = Some(twin);
        } else {
            source_lines.push(line);
        }
    }
    let source = join_lines(&source_lines);
    let input = join_lines(&input_lines);
    let mut case = Case::new(source, input, Settings::new(word, MAX_PHRASES)).ok()?;
    if let Some(twin) = twin_line {
        source_lines.retain(|line| line.starts_with('!'));
        source_lines.push(twin);
        case = case.with_twin(join_lines(&source_lines));
    }
    Some(Basic {
        feature,
        name,
        case,
    })
}

/// Gives each line its line end, except a last line that ends in `$`.
fn join_lines(lines: &[&str]) -> String {
    let text: String = lines.iter().flat_map(|line| [line, "\n"]).collect();
    match text.strip_suffix("$\n") {
        Some(unterminated) => unterminated.into(),
        None => text,
    }
}

#[cfg(test)]
mod tests {
    use tam_machine::hash::HashSet;

    use super::*;
    use crate::Construct;

    #[test]
    fn each_is_what_its_feature_says_and_needs_no_later_one() {
        let mut covered = Set::default();
        for entry in entries() {
            let basic = parse_entry(entry, WordSize::Bits16).unwrap_or_else(|| panic!("{entry}"));
            let latest_feature = basic.features().iter().last();
            assert_eq!(latest_feature, Some(basic.feature), "{entry}");

            // The features after `Spelling` are the kinds of error.
            let should_be_right = basic.feature.index() <= Feature::Spelling.index();
            assert_eq!(basic.case.is_right(), should_be_right, "{entry}");
            assert_eq!(basic.case.twin.is_none(), should_be_right, "{entry}");
            if let Some(twin) = &basic.case.twin {
                let compiled = crate::case::compile(twin, WordSize::Bits16);
                assert!(compiled.is_ok(), "{entry}");
            }
            if basic.case.rule().is_some() {
                assert_eq!(basic.case.error_count(), 1, "{entry}");
            }

            // `Spelling` has no constructs.
            if basic.feature != Feature::Spelling {
                let used = basic.case.constructs.features();
                assert!(used.contains(basic.feature), "{entry}");
            }
            covered = covered.union(basic.case.constructs);
        }
        let uncovered: Vec<_> = Set::<Construct>::all().difference(covered).iter().collect();
        assert_eq!(uncovered, []);
    }

    #[test]
    fn they_are_in_the_order_of_the_features_and_have_unique_names() {
        let basics = all(WordSize::Bits16);
        assert!(basics.is_sorted_by_key(|basic| basic.feature.index()));
        let names: HashSet<_> = basics
            .iter()
            .map(|basic| (basic.feature.name(), basic.name))
            .collect();
        assert_eq!(names.len(), basics.len());
    }
}
