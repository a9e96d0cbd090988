//! `tam compare`, on small programs with one fault each. `sentences.rs` scores it on large sets.

use serde_json::json;

use crate::sandbox::{Sandbox, assert_has, string};

const SOURCE: &str = "let
  var n: Integer;
  func sum (k: Integer): Integer ~
    let
      const s ~ k * 10;
      func add (x: Integer): Integer ~ x + s;
      func twice (y: Integer): Integer ~ add(y) + add(y + 3)
    in twice(k)
in begin
  getint(var n);
  while n > 0 do begin putint(sum(n)); puteol(); n := n - 1 end
end";

/// The lines of our listing of `p.tri`, rewritten in another compiler's manner: every variable is
/// reached through its address.
fn restyled(sandbox: &Sandbox) -> Vec<String> {
    let listing = sandbox.tam("disasm p.tri").exits(0).stdout;
    let lines = listing
        .lines()
        .map(|line| line.split(';').next().unwrap().trim())
        .filter(|line| !line.is_empty());
    let restyle = |line: &str| match line.split_once("(1) ") {
        Some((op @ ("LOAD" | "STORE"), place)) => {
            vec![format!("LOADA {place}"), format!("{op}I(1)")]
        }
        _ => vec![line.to_owned()],
    };
    lines.flat_map(restyle).collect()
}

/// Writes the restyled code to `obj.tam`, with `wrong` for `right` in the first line that starts with
/// `right`. Gives the address of that instruction.
fn plant(sandbox: &Sandbox, right: &str, wrong: &str) -> usize {
    let mut lines = restyled(sandbox);
    let index = lines
        .iter()
        .position(|line| line.starts_with(right))
        .unwrap_or_else(|| panic!("{lines:?}"));
    lines[index] = lines[index].replace(right, wrong);
    sandbox.write("obj.tasm", lines.join("\n"));
    sandbox.tam("build obj.tasm --to packed").exits(0);
    lines[..index]
        .iter()
        .filter(|line| !line.ends_with(':'))
        .count()
}

fn sandbox() -> Sandbox {
    Sandbox::with(&[("p.tri", SOURCE), ("p.in", "3")])
}

#[test]
fn a_repair_that_only_hides_the_fault_is_not_offered() {
    // The constant shares the variable's word, and moving the second store would give the result.
    let source =
        "let var a: Integer in begin a := 1; let const b ~ a in begin a := 0; putint(b) end end";
    let shared = "PUSH 1\nLOADL 1\nSTORE(1) 0[SB]\nLOADL 0\nSTORE(1) 0[SB]\nLOAD(1) 0[SB]\nCALL putint\nPOP(0) 1\nHALT";
    let sandbox = Sandbox::with(&[("p.tri", source), ("obj.tasm", shared)]);
    let report = sandbox.tam("compare p.tri obj.tasm --json").exits(1).json();
    assert_eq!(report["suspects"][0]["address"], 5, "{report}");
}

#[test]
fn right_code_in_another_style_is_not_blamed() {
    let sandbox = sandbox();
    plant(&sandbox, "HALT", "HALT");
    let result = sandbox.tam("compare p.tri obj.tam --json").exits(0).json();
    assert_eq!(result["same"], true);
    assert_eq!(result["suspects"], json!([]));
    assert_eq!(sandbox.tam("check obj.tam").exits(0).stderr, "");
}

#[test]
fn each_kind_of_slip_is_traced_to_its_instruction() {
    let sandbox = sandbox();
    sandbox.tam("build p.tri -o trusted.tam").exits(0);
    for (right, wrong) in [
        ("CALL(L1)", "CALL(LB)"),
        ("LOADA 3[L1]", "LOADA 4[L1]"),
        ("RETURN(1) 1", "RETURN(1) 2"),
        ("POP(1) 1", "POP(0) 1"),
        ("CALL mult", "CALL add"),
        ("LOADL 3", "LOADL 4"),
        ("JUMPIF(1)", "JUMPIF(0)"),
        // It never ends, and it divides by zero.
        ("CALL sub", "CALL mult"),
        ("CALL gt", "CALL div"),
    ] {
        let address = plant(&sandbox, right, wrong);
        for reference in ["p.tri", "trusted.tam --input p.in"] {
            let result = sandbox
                .tam(&format!("compare {reference} obj.tam --json"))
                .exits(1)
                .json();
            assert_eq!(
                result["suspects"][0]["address"], address,
                "{wrong}: {result}"
            );
            assert_eq!(
                result["suspects"][0]["line"].is_null(),
                reference != "p.tri",
                "{wrong}: {result}"
            );
        }
    }
}

#[test]
fn a_wrong_static_link_is_told_in_the_users_names() {
    let sandbox = sandbox();
    plant(&sandbox, "CALL(L1)", "CALL(LB)");
    sandbox.tam("compare p.tri obj.tam").exits(1).shows(&[
        "`s` should be read from the frame of `sum`, but this call's static link leads to the frame of `twice`",
        "CALL(LB)",
        "p.tri:7:",
        "in twice(y = 3)",
    ]);
}

#[test]
fn a_wrong_template_is_named() {
    let right =
        "let var n: Integer; proc show (a: Integer, b: Integer) ~ begin putint(a); put(' '); putint(b) end
        in begin getint(var n); while n > 5 do n := n - 2; show(n, 7) end";
    let sandbox = Sandbox::with(&[("p.tri", right), ("p.in", "4")]);
    sandbox.write("reversed.tri", right.replace("show(n, 7)", "show(7, n)"));
    sandbox.tam("build reversed.tri").exits(0);
    sandbox.tam("compare p.tri reversed.tam").exits(1).shows(&[
        "arguments in the wrong order",
        "[very likely]",
        "the reference\n",
    ]);

    let listing = sandbox.tam("disasm p.tri").exits(0).stdout;
    // Without the jump to its test, the loop runs its body first.
    let entry = listing
        .lines()
        .filter(|line| line.trim_start().starts_with("JUMP "))
        .nth(1)
        .unwrap();
    sandbox.write("eager.tasm", listing.replace(entry, ""));
    let result = sandbox
        .tam("compare p.tri eager.tasm --json")
        .exits(1)
        .json();
    assert_has(
        string(&result["suspects"][0]["message"]),
        &["code is missing before this: the reference has `JUMP"],
    );
}

#[test]
fn the_places_of_a_template_are_counted_whether_or_not_they_run() {
    let right =
        "let var n: Integer; proc show (a: Integer, b: Integer) ~ putint(a / b) in begin getint(var n);
        if n > 9 then show(n + 1, 2) else;
        show(n, 3); putint(n * 2 - 5); putint(n - 1) end";
    let sandbox = Sandbox::with(&[("p.tri", right), ("p.in", "7")]);
    for (edits, told, line) in [
        (
            [("n + 1, 2", "2, n + 1"), ("n, 3", "3, n")],
            "a call passes its arguments in",
            2,
        ),
        (
            [("n * 2 - 5", "5 - (n * 2)"), ("n - 1", "1 - n")],
            "operands in the wrong order",
            3,
        ),
    ] {
        let mut wrong = right.to_owned();
        for (from, to) in edits {
            wrong = wrong.replace(from, to);
        }
        sandbox.write("wrong.tri", wrong);
        sandbox.tam("build wrong.tri").exits(0);
        let first = &sandbox
            .tam("compare p.tri wrong.tam --json")
            .exits(1)
            .json()["suspects"][0];
        let message = string(&first["message"]);
        assert!(message.contains(told), "{first}");
        assert!(message.ends_with(&format!(", line {line})")), "{first}");
        assert_eq!(first["confidence"], "high", "{first}");
        assert_eq!(first["places"], 2, "{first}");
    }
}

#[test]
fn a_warning_is_given_once_and_outranks_luck() {
    let source = "let var a: array 3 of Integer; var i: Integer in begin i := 1; a[i] := 4; putint(a[i] + a[i]) end";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    sandbox.tam("build p.tri").exits(0);
    let mut code = sandbox.bytes("p.tam");
    // Each `LOADI` gets its size in d, not n. An instruction is op, r, n and d, of four bytes each.
    for instruction in code.chunks_mut(16) {
        if instruction[3] == tam_machine::Op::LoadI as u8 {
            instruction.swap(11, 15);
        }
    }
    sandbox.write("obj.tam", code);
    let warnings = sandbox
        .tam("check obj.tam --format classic")
        .exits(0)
        .says(&["(2 places like this)"])
        .stderr;
    assert_eq!(warnings.matches("LOADI ignores").count(), 1);
    let result = sandbox
        .tam("compare p.tri obj.tam --format classic --json")
        .exits(1)
        .json();
    let first = &result["suspects"][0];
    assert_eq!(first["confidence"], "high", "{result}");
    assert_eq!(first["places"], 2, "{result}");
}

#[test]
fn a_word_printed_as_another_type_is_a_difference() {
    let sandbox = Sandbox::with(&[
        ("a.tam", "LOADL 1\nSUBR BOut\nHALT"),
        ("b.tam", "LOADL 1\nSUBR IOut\nHALT"),
    ]);
    sandbox
        .tam("compare a.tam b.tam")
        .exits(1)
        .shows(&["prints true", "the object prints 1"]);
}

#[test]
fn diff_does_not_seem_to_compare_two_files() {
    let sandbox = Sandbox::with(&[("a.tasm", "HALT"), ("b.tasm", "LOADL 1\nCALL putint\nHALT")]);
    sandbox
        .tam("diff a.tasm b.tasm")
        .exits(0)
        .says(&["each file by itself", "tam compare a.tasm b.tasm"]);
}

#[test]
fn the_references_operator_is_the_repair() {
    let right = "let var n: Integer in begin n := 3; if n >= 3 then putint(n / 3) else end";
    let sandbox = Sandbox::with(&[("p.tri", right), ("wrong.tri", &right.replace(">=", ">"))]);
    sandbox.tam("build wrong.tri").exits(0);
    let shown = sandbox
        .tam("compare p.tri wrong.tam")
        .exits(1)
        .shows(&["with `CALL ge` here, the result is right [very likely]"]);
    assert!(!shown.stdout.contains("[likely]"));
}

#[test]
fn routines_are_paired_wherever_they_lie() {
    let source = "let func minus (a: Integer, b: Integer): Integer ~ a - b; proc show (n: Integer) ~ putint(n) in show(minus(9, 4))";
    let object =
        "LOADL 9\nLOADL 4\nCALL minus\nCALL show\nHALT\nshow: LOAD -1[LB]\nCALL putint\nRETURN(0) 1
        minus: LOAD -1[LB]\nLOAD -2[LB]\nCALL sub\nRETURN(1) 2";
    let sandbox = Sandbox::with(&[("p.tri", source), ("obj.tasm", object)]);
    let first = &sandbox.tam("compare p.tri obj.tasm --json").exits(1).json()["suspects"][0];
    assert!(
        string(&first["message"]).starts_with("a parameter has the wrong offset"),
        "{first}"
    );
    assert_eq!(first["confidence"], "high");
    assert_eq!(first["places"], 2);
}

#[test]
fn a_repair_that_works_by_luck_is_not_offered() {
    let source = "let func f (): array 3 of Integer ~ [1, 0, 1]; const a ~ f() in putint(a[1]); let const b ~ 1 + 1 in putint(b)";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    let listing = sandbox.tam("disasm p.tri").exits(0).stdout;
    for (right, wrong, told) in [
        ("RETURN(3)", "RETURN(2)", "`RETURN(3) 0`"),
        ("POP(0) 3", "", "the reference has `POP(0) 3`"),
    ] {
        sandbox.write("obj.tasm", listing.replace(right, wrong));
        let result = sandbox.tam("compare p.tri obj.tasm --json").exits(1).json();
        assert_has(string(&result["suspects"][0]["message"]), &[told]);
    }
}

/// The first suspect in our own code for `source`, with `wrong` for the first `right`.
fn first_suspect(source: &str, right: &str, wrong: &str) -> serde_json::Value {
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    let listing = sandbox.tam("disasm p.tri").exits(0).stdout;
    sandbox.write("q.tasm", listing.replacen(right, wrong, 1));
    sandbox.tam("compare p.tri q.tasm --json").exits(1).json()["suspects"][0].clone()
}

#[test]
fn a_wrong_comparison_is_blamed_and_not_its_test() {
    let source = "let var n: Integer in begin n := 3;\nif n > 2 then putint(1) else putint(0) end";
    let suspect = first_suspect(source, "CALL gt", "CALL lt");
    assert_eq!(suspect["line"], 2, "{suspect}");
    assert!(
        suspect["message"].to_string().contains("`CALL gt`"),
        "{suspect}"
    );
}

#[test]
fn a_load_for_a_store_is_told_as_that() {
    let source = "let var n: Integer in begin n := 3; putint(n) end";
    let suspect = first_suspect(source, "STORE(1)", "LOAD(1)");
    assert!(
        suspect["message"]
            .to_string()
            .contains("loads where it should store"),
        "{suspect}"
    );
}

#[test]
fn an_ignored_field_is_no_sure_suspect() {
    let code = "LOADL(1) 4\nCALL putint\nLOADL(1) 5\nCALL putint\nHALT";
    let sandbox = Sandbox::with(&[("p.tri", "putint(1)"), ("q.tasm", code)]);
    let result = sandbox.tam("compare p.tri q.tasm --json").exits(1).json();
    let first = &result["suspects"][0];
    let is_about_field = first["message"].to_string().contains("ignores");
    assert!(!is_about_field || first["confidence"] == "low", "{result}");
}

#[test]
fn a_runaway_recursion_is_explained_by_the_instruction_that_differs() {
    let source = "let var n: Integer;
        func f (k: Integer): Integer ~ if k < 2 then k else f(k - 1) + f(k - 2)
        in begin n := 10; putint(f(n)) end";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    let listing = sandbox.tam("disasm p.tri").exits(0).stdout;
    sandbox.write("q.tasm", listing.replace("CALL sub", "CALL add"));
    let report = sandbox.tam("compare p.tri q.tasm --json").exits(1).json();
    let suspect = &report["suspects"][0];
    assert_eq!(suspect["line"], 2, "{suspect}");
    assert_has(string(&suspect["message"]), &["`CALL sub`"]);
}

#[test]
fn a_run_that_a_limit_stops_is_not_called_endless() {
    let sandbox = Sandbox::with(&[
        ("p.tri", "putint(1)"),
        (
            "slow.tasm",
            &format!("{}LOADL 1\nCALL putint\nHALT", "PUSH 0\n".repeat(20)),
        ),
    ]);
    sandbox
        .tam("compare p.tri slow.tasm --max-steps 10")
        .exits(1)
        .shows(&["is still running when a limit stops it"]);
}
