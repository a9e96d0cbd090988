//! Random programs keep their promises, with any features.

use tam_generate::{Case, Choices, Expectation, Feature, Member, Set, random};
use tam_machine::WordSize;

#[test]
fn a_case_is_what_our_compiler_and_a_fresh_reading_make_of_its_text() {
    for number in 0..1500 {
        let choices = &mut Choices::seeded(0, number);
        let odds = choices.pick(&[2, 5, 100]);
        let allowed: Set<Feature> = Feature::ALL
            .iter()
            .copied()
            .filter(|&each| each == Feature::Output || !choices.one_in(odds))
            .collect();
        let case = random::case(3, number, allowed, WordSize::Bits16);
        let fresh = Case::new(
            case.source.clone(),
            case.input.clone(),
            WordSize::Bits16,
            1 << 20,
        )
        .unwrap();
        assert_eq!(fresh.expectation, case.expectation, "{}", case.source);
        assert!(
            case.source.is_ascii() && fresh.constructs.features().is_subset(allowed),
            "{}",
            case.source
        );
        match case.expectation {
            Expectation::Prints(output) => assert!(!output.is_empty()),
            Expectation::Rejected { rule, errors, .. } => assert!(rule.is_some() && errors == 1),
        }
    }
}
