//! The files in tests/stored were written by earlier releases. They must open, and reports must keep their shape.

use serde_json::Value;

use crate::sandbox::{ROOT, Sandbox};

const RELEASE: &str = "tests/stored/0.1.0";

fn stored(name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/{RELEASE}/{name}")).unwrap()
}

/// Every field of `old` is in `new`, and the same unless it is a time, a count of the JIT's or prose.
fn assert_extends(new: &Value, old: &Value) {
    match old {
        Value::Object(fields) => {
            for (name, field) in fields {
                match name.as_str() {
                    "routines" | "compile_seconds" | "native_steps" | "exits" => {
                        assert!(new[name].is_number())
                    }
                    "message" | "details" | "command" => assert!(new[name].is_string()),
                    _ => assert_extends(&new[name], field),
                }
            }
        }
        Value::Array(items) => {
            assert_eq!(new.as_array().map(Vec::len), Some(items.len()));
            items
                .iter()
                .enumerate()
                .for_each(|(index, item)| assert_extends(&new[index], item));
        }
        _ => assert_eq!(new, old),
    }
}

#[test]
fn object_files_and_a_blessed_suite_still_pass() {
    let sandbox = Sandbox::with::<&str>(&[]);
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
    assert_extends(
        &sandbox.json("r.json"),
        &serde_json::from_str(&stored("run.json")).unwrap(),
    );
    let report = sandbox.tam("test s --json --csv r.csv").exits(1).json();
    assert_extends(
        &report,
        &serde_json::from_str(&stored("test.json")).unwrap(),
    );
    let is_time = |field: &&str| field.contains('.') && field.parse::<f64>().is_ok();
    let untimed = |text: String| {
        text.split(',')
            .filter(|field| !is_time(field))
            .collect::<Vec<_>>()
            .join(",")
    };
    // Excel needs the mark, and where `;` is the separator a line of a diff would be a formula.
    let mended = format!(
        "\u{feff}{}",
        stored("test.csv")
            .replace("\n- ", "\n'- ")
            .replace("\n+ ", "\n'+ ")
    );
    assert_eq!(untimed(sandbox.text("r.csv")), untimed(mended));
}

#[test]
#[cfg(unix)]
fn the_reports_of_mark_and_compare_keep_their_fields() {
    let (sandbox, folder) = (
        Sandbox::with::<&str>(&[]),
        format!("{ROOT}/tests/stored/e0b890a"),
    );
    let stored = |name: &str| std::fs::read_to_string(format!("{folder}/{name}")).unwrap();
    let line = format!(
        "mark '{folder}/s' '{folder}/class/*' --compiler 'sh {{dir}}/cc {{src}}' --json --csv m.csv"
    );
    assert_extends(
        &sandbox.tam(&line).exits(1).json(),
        &serde_json::from_str(&stored("mark.json")).unwrap(),
    );
    assert_eq!(sandbox.text("m.csv"), stored("mark.csv"));
    let compared = sandbox.tam(&format!(
        "compare '{folder}/s/product.tri' '{folder}/wrong.tasm' --json"
    ));
    let (mut new, mut old) = (
        compared.exits(1).json(),
        serde_json::from_str::<Value>(&stored("compare.json")).unwrap(),
    );
    // How many lesser suspects there are is a judgement, and no part of the format.
    for report in [&mut new, &mut old] {
        report["suspects"].as_array_mut().unwrap().truncate(1);
    }
    assert_extends(&new, &old);
}
