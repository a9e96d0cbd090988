//! Learns the usages of a rule, by compiling and running samples.

use tam_frontend::Translation;
use tam_frontend::language::{RuleSort, Shape, SyntaxRule};
use tam_frontend::types::{self, TypeId, Types};
use tam_machine::Word;

use super::drafts::Drafts;
use super::fillings::TESTS;
use super::roles::{self, sample_types};
use super::sample::{MARKER, Sample, Viewer};
use super::usage::{Declared, Role, Usage};
use crate::types::{Meaning, Signature, Type};
use crate::{Case, Choices, Expectation};

/// How many sets of values are tried for a usage, and how many of them are kept.
const TRIED_VARIATIONS: u64 = 40;
const KEPT_VARIATIONS: usize = 8;
const SMALL_NUMBERS: [Word; 6] = [1, 2, 3, 0, 4, -1];
/// A loop that runs this many laps is too long for a sample.
const LARGE_NUMBER: Word = 3000;
/// A part does not count laps if a large number there makes a run at most this much longer.
const SPARE_PHRASES: u64 = 30;

/// Why a rule has no usage.
pub enum Obstacle {
    /// No filling was legal. This is the error of the best attempt.
    Illegal(String),
    /// No sample had one right result. This is why the first had none.
    Undefined(&'static str),
}

/// The usages of a rule. Those of the plainest casting come first, one for each shape.
pub fn usages(rule: &'static SyntaxRule, drafts: Drafts) -> Result<Vec<Usage>, Obstacle> {
    let castings = roles::castings(rule, drafts).map_err(Obstacle::Illegal)?;
    let shapes = rule.shapes();
    let mut usages = Vec::new();
    for (rank, casting) in castings.iter().enumerate() {
        let shapes = if rank == 0 { &shapes[..] } else { &shapes[..1] };
        usages.extend(
            shapes
                .iter()
                .filter_map(|shape| learn(rule, shape, casting, drafts)),
        );
    }
    if !usages.is_empty() {
        return Ok(usages);
    }
    let usage = Usage::bare(rule, &shapes[0], &castings[0]);
    let unfit = drafts.run(Sample::first(&usage).commands()).err();
    let cause = unfit.map_or("its value has a type that no sample can print", |unfit| {
        unfit.cause
    });
    Err(Obstacle::Undefined(cause))
}

fn learn(
    rule: &'static SyntaxRule,
    shape: &Shape,
    casting: &[Role],
    drafts: Drafts,
) -> Option<Usage> {
    let mut usage = Usage::bare(rule, shape, casting);
    let sample = Sample::first(&usage);
    let draft = sample.commands();
    let translation = drafts.compile(&draft).ok()?;
    let names = declared_names(&sample, &draft, &translation);
    if rule.id.sort == RuleSort::Expression {
        let result = meaning_of("r", &draft, &translation)?;
        usage.result = result.value_type().cloned();
    }
    for declared in &names {
        learn_visibility(&mut usage, declared, drafts);
    }
    usage.variations = variations(&usage, drafts);
    if usage.variations.is_empty() {
        // The use may declare a variable and leave it to the program to set.
        let seen = usage.parts.iter_mut().flat_map(|part| &mut part.sees);
        for declared in seen.chain(&mut usage.exports) {
            declared.is_set &= !declared.meaning.is_variable();
        }
        usage.variations = variations(&usage, drafts);
    }
    for index in 0..usage.parts.len() {
        learn_bounds(&mut usage, index, drafts);
    }
    (!usage.variations.is_empty()).then_some(usage)
}

/// The names that the parts of a sample declare.
pub fn declared_names(
    sample: &Sample<'_>,
    draft: &str,
    translation: &Translation,
) -> Vec<Declared> {
    let parts = sample.usage.parts.iter().enumerate();
    let declared = parts
        .filter(|(_, part)| part.role.declares())
        .filter_map(|(index, part)| {
            let is_unset = matches!(part.role, Role::Declaration(Meaning::Variable(_)));
            Some(Declared {
                part: index,
                meaning: meaning_of(&sample.name(index), draft, translation)?,
                is_set: !is_unset,
            })
        });
    declared.collect()
}

/// What our compiler has found a name to mean, if a sample can use such a thing.
fn meaning_of(name: &str, draft: &str, translation: &Translation) -> Option<Meaning> {
    let debug = &translation.debug;
    let declared = debug
        .names
        .iter()
        .find(|each| each.span.of(draft) == name)?;
    let type_of = |type_id| sample_type(&debug.types, type_id);
    Some(
        match (declared.keyword, debug.types.shape(declared.type_id)) {
            (_, types::Type::Routine { formals, result }) => {
                // A sample passes only Integers.
                let parameter = |&formal: &TypeId| {
                    (formal == TypeId::INTEGER).then_some(Meaning::Constant(Type::Integer))
                };
                Meaning::Routine(Signature {
                    parameters: formals.iter().map(parameter).collect::<Option<_>>()?,
                    result: match *result {
                        Some(result) => Some(type_of(result)?),
                        None => None,
                    },
                })
            }
            ("var", _) => Meaning::Variable(type_of(declared.type_id)?),
            ("type", _) => Meaning::Type(type_of(declared.type_id)?),
            _ => Meaning::Constant(type_of(declared.type_id)?),
        },
    )
}

/// A type of our compiler's, as the generator describes it.
fn sample_type(types: &Types, type_id: TypeId) -> Option<Type> {
    /// A sample prints every word of a value.
    const MAX_ELEMENTS: Word = 16;
    match *types.shape(type_id) {
        types::Type::Integer => Some(Type::Integer),
        types::Type::Boolean => Some(Type::Boolean),
        types::Type::Char => Some(Type::Char),
        types::Type::Array { length, element } if types.size(type_id) <= MAX_ELEMENTS => {
            Some(Type::array(length as usize, sample_type(types, element)?))
        }
        _ => sample_types()
            .into_iter()
            .find(|ty| ty.text() == types.spell(type_id)),
    }
}

/// The places that could use one of a use's names.
pub fn viewers(usage: &Usage, declared: &Declared) -> Vec<Viewer> {
    let can_use_a_name = |&index: &usize| match &usage.parts[index].role {
        Role::Command | Role::Value(_) => true,
        Role::Declaration(meaning) => !meaning.is_variable() && index != declared.part,
        _ => false,
    };
    let parts = (0..usage.parts.len()).filter(can_use_a_name);
    parts.map(Viewer::Part).chain([Viewer::After]).collect()
}

fn learn_visibility(usage: &mut Usage, declared: &Declared, drafts: Drafts) {
    for viewer in viewers(usage, declared) {
        let sample = Sample {
            probe: Some((viewer, declared.clone())),
            ..Sample::first(usage)
        };
        if drafts.compile(&sample.commands()).is_ok() {
            match viewer {
                Viewer::Part(index) => usage.parts[index].sees.push(declared.clone()),
                Viewer::After => usage.exports.push(declared.clone()),
            }
        }
    }
}

/// The way that a run has taken through a construct, as far as it can be seen.
#[derive(PartialEq)]
struct Path {
    /// How many phrases were evaluated.
    phrases: u64,
    /// Which command parts ran, in order.
    markers: Vec<usize>,
}

/// Values with which a usage is defined. As far as can be, each takes a path of its own through the
/// construct: no laps, one lap or several, and each arm.
fn variations(usage: &Usage, drafts: Drafts) -> Vec<Vec<Word>> {
    let random_values = |stream| {
        let mut choices = Choices::seeded(0, stream);
        let value_for = |role: &Role| match role {
            Role::Value(Type::Boolean) => choices.between(0, TESTS - 1),
            _ => choices.pick(&SMALL_NUMBERS),
        };
        usage
            .parts
            .iter()
            .map(|part| &part.role)
            .map(value_for)
            .collect()
    };
    let first = Sample::first(usage).values;
    let mut drafted = Vec::new();
    // The path and the output of each variation that has been kept.
    let mut runs: Vec<(Path, String)> = Vec::new();
    let mut ranked = Vec::new();
    for values in std::iter::once(first).chain((0..TRIED_VARIATIONS).map(random_values)) {
        let draft = Sample::new(usage, &values).commands();
        if drafted.contains(&draft) {
            continue;
        }
        drafted.push(draft.clone());
        let Ok(Case {
            expectation: Expectation::Prints(output),
            phrases,
            ..
        }) = drafts.run(draft)
        else {
            continue;
        };
        let path = Path {
            phrases,
            markers: markers(&output),
        };
        let same_path = || runs.iter().filter(|(known, _)| *known == path);
        if same_path().all(|(_, known)| *known != output) {
            ranked.push((same_path().count(), values));
            runs.push((path, output));
        }
    }
    ranked.sort_by_key(|&(repeats, _)| repeats);
    let kept = ranked.into_iter().take(KEPT_VARIATIONS);
    kept.map(|(_, values)| values).collect()
}

/// The numbers in an output that say which command parts have run.
fn markers(output: &str) -> Vec<usize> {
    let numbers = output.lines().filter_map(|line| line.parse().ok());
    numbers.filter(|&number| number >= MARKER).collect()
}

/// Learns which values a part may have in a random program.
fn learn_bounds(usage: &mut Usage, index: usize, drafts: Drafts) {
    // The longest run among the variations, with this value in the part, if all are defined.
    let longest_with = |value: Word| {
        let run = |values: &Vec<Word>| {
            let mut sample = Sample::new(usage, values);
            sample.values[index] = value;
            drafts.run(sample.commands()).ok().map(|case| case.phrases)
        };
        let lengths: Option<Vec<u64>> = usage.variations.iter().map(run).collect();
        lengths?.into_iter().max()
    };
    match usage.parts[index].role {
        Role::Value(Type::Boolean) => {
            let ending = match (longest_with(0), longest_with(1)) {
                (Some(_), None) => Some(false),
                (None, Some(_)) => Some(true),
                _ => None,
            };
            usage.parts[index].ending = ending;
        }
        Role::Literal => usage.parts[index].least = Word::from(longest_with(0).is_none()),
        Role::Value(Type::Integer) => {
            let allowed = [0, -1]
                .into_iter()
                .take_while(|&value| longest_with(value).is_some());
            let least = allowed.last().unwrap_or(1);
            let usual = longest_with(1).unwrap_or(0) + SPARE_PHRASES;
            let is_harmless = |value| longest_with(value).is_some_and(|length| length <= usual);
            // A value that is compared with literals should often be one of them.
            let may_be_large = least < 0
                && !usage.has_role(&Role::Literal)
                && is_harmless(LARGE_NUMBER)
                && is_harmless(-LARGE_NUMBER);
            let part = &mut usage.parts[index];
            part.least = least;
            part.may_be_large = may_be_large;
        }
        _ => {}
    }
}
