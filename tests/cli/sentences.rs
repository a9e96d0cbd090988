//! `tam compare` on object code with known faults: that it finds them, and that what it says is true.

use rayon::prelude::*;
use regex::Regex;
use serde_json::Value;

use crate::sandbox::Sandbox;

const KEYWORDS: &str =
    "array begin const do else end func if in let of proc record then type var while";
/// Each has two things that are said to differ.
const CONTRASTS: [&str; 10] = [
    r"the reference ([^,(]+?)(?: \(.*?\))?, but the object ([^(\[]+?)(?: \(|\.|$)",
    r"this gives (-?\d+), but (?:.* is |the reference has `)(-?\d+)",
    r"this gives (-?\d+), but should give (-?\d+)",
    r"which is (-?\d+), but reads word -?\d+, which holds (-?\d+)",
    r"this computes (.*?), but the reference computes (.*?= -?\d+)",
    r"in word (-?\d+), but address \d+ reads it from word (-?\d+)",
    r"reads word (-?\d+), .* stored it in word (-?\d+)",
    r"jumps to address (\d+), but should go to (\d+)",
    r"this (?:returns|removes|keeps|reserves|moves) (\d+) words?[^,]*, (?:but|which) [^;]*? (\d+)(?:;|$)",
    r"the reference (?:runs|has) `([^`]*)`, and the object `([^`]*)`",
];

struct Checker {
    contrasts: Vec<Regex>,
    name: Regex,
}

fn object_file(code: &Value) -> Vec<u8> {
    let fields = code
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|each| each.as_array().unwrap());
    fields
        .flat_map(|field| (field.as_i64().unwrap() as i32).to_be_bytes())
        .collect()
}

impl Checker {
    fn untruths(&self, sentence: &str, source: &str) -> Vec<String> {
        let pairs = self
            .contrasts
            .iter()
            .filter_map(|contrast| contrast.captures(sentence));
        let alike = pairs
            .filter(|pair| pair[1] == pair[2])
            .map(|pair| format!("`{}` twice", &pair[1]));
        let is_declared = |name: &str| {
            !KEYWORDS.split(' ').any(|keyword| keyword == name)
                && source
                    .split(|c: char| !c.is_alphanumeric())
                    .any(|word| word == name)
        };
        let names = sentence
            .split('`')
            .skip(1)
            .step_by(2)
            .filter(|quoted| self.name.is_match(quoted));
        let unknown = names
            .filter(|name| !is_declared(name))
            .map(|name| format!("no `{name}`"));
        alike
            .chain(unknown)
            .map(|untruth| format!("{untruth} in: {sentence}"))
            .collect()
    }

    /// Whether the first suspect is wrong code or next to it, and what is untrue.
    fn examine(&self, case: &Value) -> (Option<bool>, Vec<String>) {
        let source = case["text"].as_str().unwrap();
        let sandbox =
            Sandbox::with(&[("p.tri", source), ("p.in", case["stdin"].as_str().unwrap())]);
        sandbox.write("obj.tam", object_file(&case["code"]));
        let reference = case.get("reference").map_or("p.tri", |code| {
            sandbox.write("p.tam", object_file(code));
            "p.tam"
        });
        let command = format!("compare {reference} obj.tam --input p.in --json");
        if case.get("kind").is_none() {
            sandbox.tam(&command).exits(0);
            return (None, Vec::new());
        }
        let result = sandbox.tam(&command).exits(1).json();
        let suspects = result["suspects"].as_array().unwrap();
        let sentences = suspects
            .iter()
            .map(|each| &each["message"])
            .chain([&result["parting"]]);
        let mut untruths: Vec<_> = sentences
            .flat_map(|each| self.untruths(each.as_str().unwrap(), source))
            .collect();
        let lines = suspects.iter().filter_map(|each| each["line"].as_u64());
        untruths.extend(
            lines
                .filter(|&line| line > source.lines().count() as u64)
                .map(|line| format!("line {line}")),
        );
        let said = suspects
            .first()
            .and_then(|first| first["message"].as_str())
            .unwrap_or_default();
        untruths.extend(
            case["never"]
                .as_str()
                .filter(|never| Regex::new(never).unwrap().is_match(said))
                .map(String::from),
        );
        let wrong = case["addresses"]
            .as_array()
            .cloned()
            .unwrap_or(vec![case["address"].clone()]);
        let first = suspects.first().and_then(|first| first["address"].as_u64());
        let is_found = wrong
            .iter()
            .any(|at| first.is_some_and(|first| first.abs_diff(at.as_u64().unwrap()) <= 1));
        (
            case.get("hard").is_none().then_some(is_found),
            untruths
                .into_iter()
                .map(|each| format!("{}: {each}", case["name"]))
                .collect(),
        )
    }
}

#[test]
#[ignore = "takes a minute"]
fn known_faults_are_found_and_told_truly() {
    let contrasts = CONTRASTS
        .iter()
        .map(|each| Regex::new(each).unwrap())
        .collect();
    let checker = Checker {
        contrasts,
        name: Regex::new("^[a-z][A-Za-z0-9]*$").unwrap(),
    };
    assert_eq!(
        checker
            .untruths("the reference halts, but the object halts. `let`", "let")
            .len(),
        2
    );
    for (set, least) in [
        (include_str!("../faults/miscompiled.jsonl"), 98),
        (include_str!("../faults/planted.jsonl"), 98),
        (include_str!("../faults/layouts.jsonl"), 85),
    ] {
        let (found, untruths): (Vec<_>, Vec<_>) = set
            .par_lines()
            .map(|line| checker.examine(&serde_json::from_str(line).unwrap()))
            .unzip();
        assert_eq!(untruths.concat(), [""; 0]);
        let found: Vec<bool> = found.into_iter().flatten().collect();
        let hits = found.iter().filter(|&&is_found| is_found).count();
        assert!(
            100 * hits >= least * found.len(),
            "{hits} of {}",
            found.len()
        );
    }
}
