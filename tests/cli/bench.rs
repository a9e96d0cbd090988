//! `tam bench`. No test here depends on how long anything takes.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_has, assert_lacks, items, string};

const SUM: &str = "let var n: Integer;
    func sum (k: Integer): Integer ~ if k = 0 then 0 else (sum(k - 1) + k) // 97
  in begin getint(var n); putint(sum(n)) end";
/// Lifted code gives up when the index leaves its array.
const WILD: &str = "let var a: array 4 of Integer; var x: Integer; var i: Integer
  in begin i := 0; while i < 5 do begin a[i] := 9; i := i + 1 end; putint(x) end";

fn column<'a>(rows: &'a Value, key: &str) -> Vec<&'a Value> {
    items(rows).iter().map(|row| &row[key]).collect()
}

#[test]
fn the_json_has_every_figure_and_they_fit_together() {
    let sandbox = Sandbox::with(&[("sum.tri", SUM), ("sum.in", "50")]);
    let results = sandbox.tam("bench sum.tri --runs 6 --json").exits(0).json();
    assert_eq!(results["computer"]["version"], env!("CARGO_PKG_VERSION"));
    assert!(!string(&results["computer"]["processor"]).is_empty());
    let benchmark = &results["benchmarks"][0];
    assert_eq!([&benchmark["calls"], &benchmark["max_depth"]], [51, 51]);
    let engines = &benchmark["engines"];
    assert_eq!(
        column(engines, "engine"),
        ["interp", "jit", "auto", "lifted"]
    );
    assert_eq!(
        column(engines, "lifted"),
        ["not-tried", "not-tried", "not-tried", "finished"]
    );
    for engine in items(engines) {
        let figure = |key: &str| engine[key].as_f64().unwrap();
        let seconds = items(&engine["seconds"]);
        assert_eq!(engine["interval"], json!([seconds[0], seconds[5]]));
        assert!(engine["compile_seconds"].as_f64() <= Some(figure("median_seconds")));
        assert!((figure("seconds_per_call") * 51.0 / figure("warm_seconds") - 1.0).abs() < 1e-9);
        assert!(figure("cpu_seconds") >= 0.0);
    }
}

#[test]
fn each_engine_has_its_own_peak_of_memory() {
    let sandbox = Sandbox::with(&[("sum.tri", SUM)]);
    let line = "bench sum.tri --word 32 --sweep 2000000,10 --engine interp --runs 1 --json";
    let results = sandbox.tam(line).exits(0).json();
    let peak = |index: usize| results["benchmarks"][index]["engines"][0]["peak_bytes"].as_u64();
    // An emulator may be unable to start the process that is measured.
    if std::env::var_os("TAM_EMULATOR").is_none() {
        assert!(peak(0).unwrap() > peak(1).unwrap() + 24_000_000);
    }
}

#[test]
fn lists_and_ranges_give_a_row_each() {
    let sandbox = Sandbox::with(&[("sum.tri", SUM)]);
    let line = "bench sum.tri --engine jit,interp,jit --protocol display,several-results \
                --sweep 1..100,1K,10 --runs 1 --json";
    let benchmarks = &sandbox.tam(line).exits(0).json()["benchmarks"];
    assert_eq!(
        column(benchmarks, "size"),
        [1, 10, 100, 1024, 1, 10, 100, 1024]
    );
    assert_eq!(
        column(benchmarks, "protocol")[3..5],
        ["display", "several-results"]
    );
    assert_eq!(column(benchmarks, "max_depth")[4..], [2, 11, 101, 1025]);
    assert_eq!(
        column(&benchmarks[0]["engines"], "engine"),
        ["jit", "interp"]
    );
    for sweep in ["0..100", "100..10", "1..", "1.5"] {
        sandbox
            .tam(&format!("bench sum.tri --sweep {sweep}"))
            .exits(2)
            .says(&["--sweep"]);
    }
}

#[test]
fn the_table_names_what_ran_and_compares_nothing_with_itself() {
    let sandbox = Sandbox::with(&[("p.tri", WILD)]);
    let table = sandbox
        .tam("bench p.tri --engine lifted --runs 2")
        .exits(0)
        .stdout;
    assert_has(&table, &["lifted, then jit", "lifted code gave up"]);
    assert_lacks(&table, &["speed-up", "per call"]);
    sandbox
        .tam("bench p.tri --engine interp,jit --no-inline --runs 1 --sweep 1,2")
        .exits(0)
        .shows(&["jit --no-inline", "speed-up", "growth"])
        .says(&["p reads no input"]);
}

/// A baseline as the first releases wrote their JSON, in which `jit` took that long.
fn baseline(seconds: f64, steps: u64) -> String {
    let engine =
        json!({"engine": "jit", "median_seconds": seconds, "seconds": [seconds, seconds, seconds]});
    let benchmark = json!({"name": "sum", "size": 5, "steps": steps, "engines": [engine]});
    json!({"benchmarks": [benchmark]}).to_string()
}

#[test]
fn a_row_that_is_slower_than_its_baseline_fails() {
    let sandbox = Sandbox::with(&[
        ("sum.tri", SUM),
        ("fast.json", &baseline(1e-9, 1)),
        ("slow.json", &baseline(1e3, 1)),
    ]);
    let line = "bench sum.tri --sweep 5 --engine jit,interp --runs 6 --baseline";
    sandbox
        .tam(&format!("{line} fast.json"))
        .exits(1)
        .shows(&["slower", "the baseline took 1 step"])
        .says(&[
            "slower than the baseline: 1 row",
            "nothing to compare with 1 row",
        ]);
    sandbox
        .tam(&format!("{line} slow.json --save slow.json"))
        .exits(0)
        .shows(&["faster"]);
    let renewed = sandbox.json("slow.json");
    assert_eq!(
        column(&renewed["benchmarks"][0]["engines"], "engine"),
        ["jit", "interp"]
    );
}

#[test]
fn a_baseline_is_not_replaced_by_worse_results() {
    for (seconds, options, why) in [
        (1e-9, "--engine jit --baseline old.json", "a row is slower"),
        (1e3, "--engine interp --baseline old.json", "not timed"),
        (1e3, "--memory 5", "nothing was timed"),
    ] {
        let old = baseline(seconds, 1);
        let sandbox = Sandbox::with(&[("sum.tri", SUM), ("old.json", &old)]);
        let line = format!("bench sum.tri --sweep 5 --runs 1 --save ./old.json {options}");
        sandbox.tam(&line).says(&["left as it was", why]);
        assert_eq!(sandbox.text("old.json"), old);
    }
}

#[test]
fn what_was_really_timed_is_said() {
    let sandbox = Sandbox::with(&[("sum.tri", SUM)]);
    let bench = |options| sandbox.tam(&format!("bench sum.tri --engine interp --runs 1 {options}"));
    bench("").says(&["sum reads input, but none was given"]);
    bench("--sweep 1,000,000").exits(2).says(&["1000000"]);
    bench("--sweep 100 --max-steps 50 -O --markdown -")
        .shows(&["cut each run short", "`-O --max-steps=50`"]);
    let json = bench("--sweep 1 --word 32 --json").json();
    assert_eq!(json["benchmarks"][0]["options"], "--word=32");
    bench("--sweep 10..100000 --svg chart.svg").exits(1);
    assert_has(&sandbox.text("chart.svg"), &["not timed at 2 sizes"]);
}

#[test]
fn a_protocol_that_refuses_the_program_loses_only_its_own_rows() {
    let nested = "let proc p (n: Integer) ~ let proc q () ~ putint(n) in q() in p(1)";
    let sandbox = Sandbox::with(&[("p.tri", nested)]);
    let line = "bench p.tri --engine interp --runs 1 --protocol";
    sandbox
        .tam(&format!("{line} static-links,several-results,display"))
        .exits(1)
        .shows(&["p (display)", "time over static-links"])
        .says(&["not timed: p.tri:1:50: error"]);
    sandbox.tam(&format!("{line} several-results")).exits(3);
}

#[test]
fn a_baseline_that_could_catch_nothing_is_refused() {
    let sandbox = Sandbox::with(&[
        ("sum.tri", SUM),
        ("other.json", &baseline(1.0, 1)),
        ("cut.json", "{\"bench"),
        ("empty.json", "{}"),
    ]);
    for (file, cause) in [
        ("other.json", "has none of these benchmarks; it has [sum 5]"),
        ("cut.json", "line 1 column 7"),
        ("empty.json", "no list of benchmarks"),
        ("missing.json", "missing.json"),
    ] {
        sandbox
            .tam(&format!("bench sum.tri --sweep 6 --baseline {file}"))
            .exits(2)
            .says(&[cause]);
    }
}

#[test]
fn a_name_stays_text_in_every_output() {
    let sandbox = Sandbox::with(&[("=a_b&c.tri", SUM)]);
    let line = "bench =a_b&c.tri --sweep 1,2 --engine interp --runs 1 --csv t.csv --svg c.svg --markdown -";
    let ran = sandbox
        .tam(line)
        .exits(0)
        .shows(&["| =a\\_b\\&c | 2 |", "Measured with tam"]);
    assert!(
        ran.stdout
            .starts_with("| program | size | steps | engine | median |")
    );
    assert_has(
        &sandbox.text("t.csv"),
        &["name,size,protocol,engine,", "\n'=a_b&c,2,,interp,"],
    );
    assert_has(&sandbox.text("c.svg"), &["=a_b&amp;c", "size (the program"]);
}

#[test]
fn results_that_no_logarithmic_axis_suits_are_still_drawn() {
    let sandbox = Sandbox::with(&[("sum.tri", SUM), ("bad.tri", "putint(1 / 0)")]);
    sandbox
        .tam("bench sum.tri --sweep 0,1 --engine interp --runs 1 --svg c.svg")
        .exits(0);
    assert_has(&sandbox.text("c.svg"), &["sum 0", "sum 1"]);
    for sweep in ["", "--sweep 1,2"] {
        sandbox
            .tam(&format!("bench bad.tri {sweep} --svg c.svg --markdown -"))
            .exits(1)
            .shows(&["not timed"]);
        assert_has(&sandbox.text("c.svg"), &["bad"]);
    }
}

#[test]
fn an_output_that_cannot_be_written_is_found_before_the_timing() {
    let sandbox = Sandbox::with(&[("p.tri", "while true do")]);
    for outputs in [
        "--save no/such.json",
        "--csv t --markdown t",
        "--json --csv -",
    ] {
        sandbox.tam(&format!("bench p.tri {outputs}")).exits(2);
    }
}
