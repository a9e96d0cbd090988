//! Whatever features are allowed, a random case uses no others, and has the right expectation.

use tam_frontend::language::Language;
use tam_generate::course::Course;
use tam_generate::{Case, Choices, Expectation, Feature, Member, Set, random};
use tam_machine::WordSize;

const SEED: u64 = 3;
const MAX_PHRASES: u64 = 1 << 20;

/// A set that lacks about half of the features, or a fifth, or hardly any.
fn some_features(choices: &mut Choices<'_>) -> Set<Feature> {
    let odds_of_dropping = choices.pick(&[2, 5, 100]);
    Feature::ALL
        .iter()
        .copied()
        .filter(|&feature| feature == Feature::Output || !choices.one_in(odds_of_dropping))
        .collect()
}

#[test]
fn a_case_is_what_our_compiler_and_a_fresh_reading_make_of_its_text() {
    let word = WordSize::Bits16;
    let settings = tam_generate::Settings::new(word, MAX_PHRASES);
    let course = Course::new(Language::standard(), word);
    for number in 0..1500 {
        let allowed = some_features(&mut Choices::seeded(0, number));
        let case = random::case(&course, SEED, number, allowed);
        let source = &case.source;

        let fresh = Case::new(source.clone(), case.input.clone(), settings).unwrap();
        assert_eq!(fresh.expectation, case.expectation, "{source}");
        assert!(source.is_ascii(), "{source}");
        assert!(fresh.features().is_subset(allowed), "{source}");
        assert_eq!(case.twin.is_none(), case.is_right(), "{source}");
        if let Some(twin) = case.twin {
            // The twin is never run, so it need not be defined.
            let legal = Case::new(twin, String::new(), settings);
            assert!(legal.ok().is_none_or(|twin| twin.is_right()), "{source}");
        }
        match case.expectation {
            Expectation::Prints(output) => assert!(!output.is_empty()),
            Expectation::Rejected { rule, errors, .. } => assert!(rule.is_some() && errors == 1),
        }
    }
}
