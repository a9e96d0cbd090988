//! Files that earlier releases wrote, which are kept in `tests/stored`. They must still open, and
//! today's reports must keep their shape.

use serde_json::Value;

use crate::sandbox::{ROOT, Sandbox, items};

const RELEASE: &str = "tests/stored/0.1.0";
/// The earliest reports of `mark` and `compare` are from this commit.
#[cfg(unix)]
const COMMIT: &str = "tests/stored/e0b890a";
/// The earliest generated suites, and reports of `fuzz`, are from this commit. So are the
/// playground's link and saved work, which its own tests open.
const FUZZING_COMMIT: &str = "tests/stored/83cce2a";

fn stored_text(folder: &str, name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/{folder}/{name}")).unwrap()
}

fn stored_json(folder: &str, name: &str) -> Value {
    serde_json::from_str(&stored_text(folder, name)).unwrap()
}

/// CSV text without the cells that hold times.
fn without_times(csv: &str) -> String {
    let is_time = |cell: &str| cell.contains('.') && cell.parse::<f64>().is_ok();
    let cells: Vec<_> = csv.split(',').filter(|cell| !is_time(cell)).collect();
    cells.join(",")
}

/// Asserts that `new` has every field of `old`. Each must be the same, unless it is a time, one of
/// the JIT's counts, or prose.
fn assert_extends(new: &Value, old: &Value) {
    match old {
        Value::Object(fields) => {
            for (name, field) in fields {
                match name.as_str() {
                    "routines" | "compile_seconds" | "native_steps" | "exits" => {
                        assert!(new[name].is_number())
                    }
                    "message" | "details" | "command" | "suspect" if field.is_string() => {
                        assert!(new[name].is_string())
                    }
                    _ => assert_extends(&new[name], field),
                }
            }
        }
        Value::Array(old_items) => {
            assert_eq!(items(new).len(), old_items.len());
            for (new_item, old_item) in items(new).iter().zip(old_items) {
                assert_extends(new_item, old_item);
            }
        }
        _ => assert_eq!(new, old),
    }
}

#[test]
fn object_files_and_a_blessed_suite_still_pass() {
    let sandbox = Sandbox::empty();
    sandbox
        .tam(&format!("test '{ROOT}/{RELEASE}/suite' --timeout 1m"))
        .exits(0)
        .shows(&["10 passed"]);
}

#[test]
fn reports_keep_their_fields_and_the_csv_its_cells() {
    let sandbox = Sandbox::with(&[
        ("s/good.tri", "putint(1)"),
        ("s/good.out", "1"),
        ("s/wrong.tri", "begin put(chr(9)); putint(1) end"),
        ("s/wrong.out", "é"),
        ("p.tri", "putint(1 / 0)"),
    ]);
    sandbox.tam("run p.tri --report r.json").exits(1);
    assert_extends(&sandbox.json("r.json"), &stored_json(RELEASE, "run.json"));
    let report = sandbox.tam("test s --json --csv r.csv").exits(1).json();
    assert_extends(&report, &stored_json(RELEASE, "test.json"));

    // The CSV differs from the stored one in two ways. It has the byte-order mark that Excel needs.
    // And each line of a diff is quoted, or it would be a formula where `;` is the separator.
    let mended = format!(
        "\u{feff}{}",
        stored_text(RELEASE, "test.csv")
            .replace("\n- ", "\n'- ")
            .replace("\n+ ", "\n'+ ")
    );
    assert_eq!(
        without_times(&sandbox.text("r.csv")),
        without_times(&mended)
    );
}

#[test]
#[cfg(unix)]
fn the_reports_of_mark_and_compare_keep_their_fields() {
    let sandbox = Sandbox::empty();
    let folder = format!("{ROOT}/{COMMIT}");
    let line = format!(
        "mark '{folder}/s' '{folder}/class/*' --compiler 'sh {{dir}}/cc {{src}}' --json --csv m.csv"
    );
    assert_extends(
        &sandbox.tam(&line).exits(1).json(),
        &stored_json(COMMIT, "mark.json"),
    );
    assert_eq!(sandbox.text("m.csv"), stored_text(COMMIT, "mark.csv"));
    let compared = sandbox.tam(&format!(
        "compare '{folder}/s/product.tri' '{folder}/wrong.tasm' --json"
    ));
    let mut new = compared.exits(1).json();
    let mut old = stored_json(COMMIT, "compare.json");
    // How many lesser suspects there are is a judgement, and no part of the format.
    for report in [&mut new, &mut old] {
        report["suspects"].as_array_mut().unwrap().truncate(1);
    }
    assert_extends(&new, &old);
}

#[test]
fn a_generated_suite_and_a_kept_finding_still_pass() {
    Sandbox::empty()
        .tam(&format!(
            "test '{ROOT}/{FUZZING_COMMIT}/suite' --timeout 1m"
        ))
        .exits(0)
        .shows(&["6 passed"]);
}

#[test]
#[cfg(unix)]
fn the_report_of_fuzz_keeps_its_fields() {
    let sandbox = Sandbox::empty();
    let takes_ge_for_gt = "sed 's/>=/>/g' \"$1\" >edited.tri\n$tam build edited.tri -o obj.tam";
    let compiler = sandbox.script("cc", takes_ge_for_gt, "");
    let line =
        format!("fuzz --compiler '{compiler} {{src}}' --filter comparisons/ --count 0 --json");
    let new = sandbox.tam(&line).exits(1).json();
    assert_extends(&new, &stored_json(FUZZING_COMMIT, "fuzz.json"));
}

#[test]
fn the_json_of_bench_serves_as_a_baseline() {
    let baseline = format!("{ROOT}/{FUZZING_COMMIT}/bench.json");
    let sandbox = Sandbox::with(&[("p.tri", "putint(1)")]);
    let line = format!("bench p.tri --engine interp --runs 3 --baseline '{baseline}'");
    // Whether this computer is slower than the one that wrote the file does not matter.
    sandbox.tam(&line).shows(&["since baseline"]);
}
