//! `tam compare` on object code with known faults: that it finds them, and that what it says is true.
//!
//! Each line of a file in `tests/faults` is a case, with these fields:
//!
//! ```text
//! name                 what to call it in a failure
//! text, stdin, code    a source, its input, and object code for it from another compiler
//! reference            right object code, to compare with in place of the source (optional)
//! kind                 the kind of fault; without this, the object code is right
//! address, addresses   the wrong instruction, or several
//! never                a pattern that the first suspect's message must not match (optional)
//! hard                 if present, the case does not count towards how often faults are found
//! ```
//!
//! No test can tell whether a sentence is true. These look for signs that one is not: a contrast
//! between a thing and itself, a name that the source lacks, or a line past its end.

use rayon::prelude::*;
use regex::Regex;
use serde_json::Value;

use crate::sandbox::{Sandbox, items, string};

const KEYWORDS: &str =
    "array begin const do else end func if in let of proc record then type var while";
/// Forms of sentence that contrast two things. Each pattern captures the two.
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

/// Looks for signs that a report is untrue.
struct Checker {
    contrasts: Vec<Regex>,
    identifier: Regex,
}

/// How `tam compare` did on a set of cases. Each figure but `untruths` is a number of cases.
#[derive(Debug, Default, PartialEq)]
struct Score {
    /// The cases that have a fault and are not hard. The other figures are of these.
    faults: usize,
    /// The first suspect is a wrong instruction, or is next to one.
    found_first: usize,
    /// One of the first three suspects is.
    found_in_three: usize,
    /// The first suspect is called very likely.
    very_likely: usize,
    very_likely_and_right: usize,
    untruths: Vec<String>,
}

/// A classic object file, from a list of instructions that are each a list of four fields.
fn object_file(code: &Value) -> Vec<u8> {
    let fields = items(code).iter().flat_map(items);
    fields
        .flat_map(|field| (field.as_i64().unwrap() as i32).to_be_bytes())
        .collect()
}

fn has_fault(case: &Value) -> bool {
    case.get("kind").is_some()
}

/// Runs `tam compare` on a case, checks its exit code, and gives its report.
fn compare(case: &Value) -> Value {
    let sandbox = Sandbox::with(&[
        ("p.tri", string(&case["text"])),
        ("p.in", string(&case["stdin"])),
    ]);
    sandbox.write("obj.tam", object_file(&case["code"]));
    let mut reference = "p.tri";
    if let Some(code) = case.get("reference") {
        reference = "p.tam";
        sandbox.write(reference, object_file(code));
    }
    let ran = sandbox.tam(&format!("compare {reference} obj.tam --input p.in --json"));
    ran.exits(if has_fault(case) { 1 } else { 0 }).json()
}

/// Whether a suspect is one of a case's wrong instructions, or is next to one.
fn is_right(suspect: &Value, case: &Value) -> bool {
    let Some(suspected) = suspect["address"].as_u64() else {
        return false;
    };
    let wrong = match case.get("addresses") {
        Some(addresses) => items(addresses),
        None => std::slice::from_ref(&case["address"]),
    };
    wrong
        .iter()
        .any(|address| suspected.abs_diff(address.as_u64().unwrap()) <= 1)
}

fn is_declared(name: &str, source: &str) -> bool {
    let is_keyword = KEYWORDS.split(' ').any(|keyword| keyword == name);
    !is_keyword
        && source
            .split(|c: char| !c.is_alphanumeric())
            .any(|word| word == name)
}

impl Checker {
    fn new() -> Checker {
        Checker {
            contrasts: CONTRASTS
                .iter()
                .map(|pattern| Regex::new(pattern).unwrap())
                .collect(),
            identifier: Regex::new("^[a-z][A-Za-z0-9]*$").unwrap(),
        }
    }

    fn untruths_in_sentence(&self, sentence: &str, source: &str) -> Vec<String> {
        let mut untruths = Vec::new();
        for contrast in &self.contrasts {
            if let Some(pair) = contrast.captures(sentence)
                && pair[1] == pair[2]
            {
                untruths.push(format!("`{}` twice in: {sentence}", &pair[1]));
            }
        }
        for quoted in sentence.split('`').skip(1).step_by(2) {
            if self.identifier.is_match(quoted) && !is_declared(quoted, source) {
                untruths.push(format!("no `{quoted}` in: {sentence}"));
            }
        }
        untruths
    }

    fn untruths_in_report(&self, report: &Value, case: &Value) -> Vec<String> {
        let source = string(&case["text"]);
        let mut untruths = self.untruths_in_sentence(string(&report["parting"]), source);
        for suspect in items(&report["suspects"]) {
            untruths.extend(self.untruths_in_sentence(string(&suspect["message"]), source));
            if let Some(line) = suspect["line"].as_u64()
                && line > source.lines().count() as u64
            {
                untruths.push(format!("line {line}"));
            }
        }
        let first_message = report["suspects"][0]["message"]
            .as_str()
            .unwrap_or_default();
        if let Some(never) = case["never"].as_str()
            && Regex::new(never).unwrap().is_match(first_message)
        {
            untruths.push(never.into());
        }
        untruths
    }
}

/// Runs every case in the text of a file of `tests/faults`.
fn score(set: &str) -> Score {
    let cases: Vec<Value> = set
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let reports: Vec<Value> = cases.par_iter().map(compare).collect();
    let checker = Checker::new();
    let mut score = Score::default();
    for (case, report) in cases.iter().zip(&reports) {
        if !has_fault(case) {
            continue;
        }
        for untruth in checker.untruths_in_report(report, case) {
            score.untruths.push(format!("{}: {untruth}", case["name"]));
        }
        if case.get("hard").is_some() {
            continue;
        }
        let suspects = &report["suspects"];
        let is_first = is_right(&suspects[0], case);
        let is_in_three = (0..3).any(|rank| is_right(&suspects[rank], case));
        let is_very_likely = suspects[0]["confidence"] == "high";
        score.faults += 1;
        score.found_first += usize::from(is_first);
        score.found_in_three += usize::from(is_in_three);
        score.very_likely += usize::from(is_very_likely);
        score.very_likely_and_right += usize::from(is_very_likely && is_first);
    }
    score
}

#[test]
fn the_checker_notices_an_empty_contrast_and_an_unknown_name() {
    let sentence = "the reference halts, but the object halts. `let`";
    assert_eq!(
        Checker::new().untruths_in_sentence(sentence, "let").len(),
        2
    );
}

#[test]
#[ignore = "takes a minute"]
fn known_faults_are_found_and_told_truly() {
    for (set, least_percent) in [
        (include_str!("../faults/miscompiled.jsonl"), 98),
        (include_str!("../faults/planted.jsonl"), 98),
        (include_str!("../faults/layouts.jsonl"), 85),
    ] {
        let score = score(set);
        assert_eq!(score.untruths, [""; 0]);
        assert!(
            100 * score.found_first >= least_percent * score.faults,
            "{score:?}"
        );
    }
}

/// These figures are the last row of the table in `docs/debugging.md`, and must change with it.
/// They are worth quoting only while the method is not tuned on this set.
#[test]
#[ignore = "takes a quarter of a minute"]
fn held_out_faults_are_found_as_often_as_the_docs_say() {
    let expected = Score {
        faults: 90,
        found_first: 85,    // 94%
        found_in_three: 86, // 96%
        very_likely: 86,
        very_likely_and_right: 83,
        untruths: Vec::new(),
    };
    assert_eq!(score(include_str!("../faults/held-out.jsonl")), expected);
}
