//! `tam generate`, and `tam test --coverage`.

use serde_json::json;

use crate::sandbox::{Sandbox, items};

#[test]
fn a_generated_suite_is_defined_and_covers_the_language() {
    let sandbox = Sandbox::empty();
    sandbox
        .tam("generate cases --count 150")
        .exits(0)
        .shows(&["150 random ones"]);
    let report = sandbox
        .tam("test cases --sanitize --memory 1024 --coverage --json")
        .exits(0)
        .json();
    assert!(report["passed"].as_u64() > Some(250));
    for feature in items(&report["coverage"]) {
        assert_eq!(feature["never_run"], json!([]), "{feature}");
    }
    sandbox.tam("test cases -O").exits(0);
    assert_eq!(sandbox.text("cases/type-rules/index.status"), "rejected\n");
    sandbox.tam("generate cases").exits(2).says(&["not empty"]);
}

#[test]
fn features_can_be_left_out() {
    let sandbox = Sandbox::empty();
    sandbox
        .tam("generate cases --count 80 --without arrays,recursion --without input")
        .exits(0);
    let report = sandbox.tam("test cases --coverage --json").exits(0).json();
    let unused: Vec<_> = items(&report["coverage"])
        .iter()
        .filter(|feature| feature["cases"] == 0)
        .map(|feature| &feature["feature"])
        .collect();
    assert_eq!(unused, ["input", "recursion", "arrays"]);
}

/// Every platform must get the same hash. A change to the generator changes it for all of them.
#[test]
fn a_seed_gives_the_same_programs_on_every_system() {
    let sandbox = Sandbox::empty();
    sandbox.tam("generate cases --count 60 --seed 7").exits(0);
    let mut hash = 0_u32;
    for number in 1..=60 {
        for byte in sandbox.bytes(&format!("cases/random/{number:06}.tri")) {
            hash = hash.wrapping_mul(31).wrapping_add(byte.into());
        }
    }
    assert_eq!(hash, 2_948_618_813);
}

#[test]
fn coverage_counts_what_runs_and_not_what_is_written() {
    let source = "let proc p () ~ while true do in if 1 < 2 then putint(1) else p()";
    let sandbox = Sandbox::with(&[
        ("a.tri", source),
        ("a.out", "1"),
        ("b.tasm", "HALT"),
        ("b.out", ""),
    ]);
    sandbox.tam("test . --coverage").exits(0).shows(&[
        "comparisons              1  `<=`; `>`; `>=`; `=`; `\\=`\n",
        "while                    0  all of it\n",
        "procedures               0  all of it\n",
        "not standard Triangle: 1 case",
    ]);
}

#[test]
fn coverage_keeps_to_the_store_and_takes_deep_nesting() {
    // Only a store with room for the recursion lets the program get to its `*`.
    let source =
        "let func d (n: Integer): Integer ~ if n = 0 then 2 * 3 else d(n - 1) in putint(d(900))";
    let deep = format!("putint({}1 / 1{})", "(".repeat(900), ")".repeat(900));
    let sandbox = Sandbox::with(&[("a.tri", source), ("b.tri", &deep)]);
    let never_run = |options: &str| {
        let report = sandbox
            .tam(&format!("test . --coverage --json {options}"))
            .json();
        report["coverage"][1]["never_run"].to_string()
    };
    assert!(!never_run("").contains("`*`"));
    assert!(never_run("--memory 1000").contains("`*`"));
    assert!(!never_run("").contains("`/`"));
}
