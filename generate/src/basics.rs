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
//!
//! In a course's language, a program that no longer reads as it did is printed afresh, or left out.

use tam_frontend::language::Language;
use tam_frontend::triangle::syntax;

use crate::{Case, Feature, Member, Set, Settings, case, print};

const FILES: [&str; 4] = [
    include_str!("../basics/commands.txt"),
    include_str!("../basics/routines.txt"),
    include_str!("../basics/data.txt"),
    include_str!("../basics/rules.txt"),
];
/// No basic program runs for longer than this.
pub(crate) const MAX_PHRASES: u64 = 100_000;

/// A small program that tests one thing.
#[derive(Clone)]
pub struct Basic {
    /// The feature that the program tests.
    pub feature: Feature,
    /// The name, which is unique within the feature.
    pub name: String,
    pub case: Case,
}

impl Basic {
    /// The feature that the program tests, and the others that it uses.
    pub fn features(&self) -> Set<Feature> {
        let mut features = self.case.features();
        features.insert(self.feature);
        features
    }
}

/// The hand-written programs that the settings' language can write, in the order of the features.
pub(crate) fn all(settings: Settings) -> Vec<Basic> {
    let standard = settings.in_language(Language::standard());
    let basics = entries().filter_map(|entry| parse_entry(entry, standard));
    if settings.language.is_standard() {
        return basics.collect();
    }
    basics
        .filter_map(|basic| translated(basic, settings))
        .collect()
}

/// A basic program in a course's language. The text of one that tests spelling or syntax is its
/// whole point, so that is kept only as it stands.
fn translated(basic: Basic, settings: Settings) -> Option<Basic> {
    let standard = &basic.case;
    let may_be_reprinted = basic.feature != Feature::Spelling && !standard.is_syntax_error();
    let in_language = |rewrite: &dyn Fn(&str) -> Option<String>| {
        let case = Case::new(rewrite(&standard.source)?, standard.input.clone(), settings).ok()?;
        if case.is_right() != standard.is_right() || case.rule() != standard.rule() {
            return None;
        }
        let Some(twin) = &standard.twin else {
            return Some(case);
        };
        let twin = rewrite(twin)?;
        case::compile(&twin, settings)
            .is_ok()
            .then(|| case.with_twin(twin))
    };
    let reprinted = |source: &str| {
        let tree = syntax::parse(source, Language::standard()).filter(|_| may_be_reprinted)?;
        let comments = source
            .split_inclusive('\n')
            .take_while(|line| line.starts_with('!'));
        Some(comments.collect::<String>() + &print::program(&tree, settings.language)?)
    };
    let case = in_language(&|source| Some(source.into())).or_else(|| in_language(&reprinted))?;
    Some(Basic { case, ..basic })
}

/// The text of each entry, after its `== `.
fn entries() -> impl Iterator<Item = &'static str> {
    FILES
        .into_iter()
        .flat_map(|file| file.trim_start_matches("== ").split("\n== "))
}

fn parse_entry(entry: &str, settings: Settings) -> Option<Basic> {
    let (heading, text) = entry.split_once('\n')?;
    let (feature_name, name) = heading.trim_end().split_once(' ')?;
    let feature = *Feature::ALL
        .iter()
        .find(|feature| feature.name(settings.language) == feature_name)?;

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
    let mut case = Case::new(source, input, settings).ok()?;
    if let Some(twin) = twin_line {
        source_lines.retain(|line| line.starts_with('!'));
        source_lines.push(twin);
        case = case.with_twin(join_lines(&source_lines));
    }
    Some(Basic {
        feature,
        name: name.into(),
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
    use tam_machine::WordSize;
    use tam_machine::hash::HashSet;

    use super::*;
    use crate::Construct;

    fn settings() -> Settings {
        Settings::new(WordSize::Bits16, MAX_PHRASES)
    }

    #[test]
    fn each_is_what_its_feature_says_and_needs_no_later_one() {
        let mut covered = Set::default();
        for entry in entries() {
            let basic = parse_entry(entry, settings()).unwrap_or_else(|| panic!("{entry}"));
            let latest_feature = basic.features().iter().last();
            assert_eq!(latest_feature, Some(basic.feature), "{entry}");

            let should_be_right = !basic.feature.is_error();
            assert_eq!(basic.case.is_right(), should_be_right, "{entry}");
            assert_eq!(basic.case.twin.is_none(), should_be_right, "{entry}");
            if let Some(twin) = &basic.case.twin {
                let compiled = case::compile(twin, settings());
                assert!(compiled.is_ok(), "{entry}");
            }
            if basic.case.rule().is_some() {
                assert_eq!(basic.case.error_count(), 1, "{entry}");
            }

            // `Spelling` has no constructs.
            if basic.feature != Feature::Spelling {
                let used = basic.case.features();
                assert!(used.contains(basic.feature), "{entry}");
            }
            covered = covered.union(basic.case.constructs);
        }
        let uncovered: Vec<_> = Set::<Construct>::all().difference(covered).iter().collect();
        assert_eq!(uncovered, []);
    }

    #[test]
    fn they_are_in_the_order_of_the_features_and_have_unique_names() {
        let basics = all(settings());
        assert!(basics.is_sorted_by_key(|basic| basic.feature.index()));
        let names: HashSet<_> = basics
            .iter()
            .map(|basic| (basic.feature.index(), &basic.name))
            .collect();
        assert_eq!(names.len(), basics.len());
    }
}
