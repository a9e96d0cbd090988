//! `tam trace --html`. `web/tests` drives the page in a browser.

use serde_json::Value;

use crate::sandbox::{Sandbox, assert_has, assert_lacks, items};

const SOURCE: &str = "! </script><img src=x onerror=alert(1)> /*DATA*/
let
  var total: Integer;
  proc add (n: Integer) ~
    total := total + n
in begin
  total := 0; put('<'); put('b'); put('>');
  add(30000);
  add(30000)
end";

#[test]
fn a_page_holds_no_markup_from_the_program_and_needs_no_network() {
    let sandbox = Sandbox::with(&[("p.tri", SOURCE)]);
    sandbox.tam("trace p.tri --html p.html").exits(1).prints("");
    let page = sandbox.text("p.html");
    assert_has(&page, &["\\u003cimg"]);
    assert_lacks(&page, &["<img", "href=", "<script src"]);
}

/// The source line of each instruction in a page's recording, or null where it has none.
fn source_lines(sandbox: &Sandbox, page: &str) -> Vec<Value> {
    let page = sandbox.text(page);
    let (_, rest) = page.split_once("type=\"application/json\">").unwrap();
    let (recording, _) = rest.split_once("</script>").unwrap();
    let recording: Value = serde_json::from_str(recording).unwrap();
    let code = items(&recording["program"]["code"]);
    code.iter()
        .map(|instruction| instruction["line"].clone())
        .collect()
}

#[test]
fn the_page_of_a_comparison_marks_the_lines_of_the_plain_trace_or_none() {
    let sandbox = Sandbox::copying(&["examples/links.tri"]);
    sandbox.tam("trace links.tri --html plain.html").exits(0);
    let plain = source_lines(&sandbox, "plain.html");
    let wrong = sandbox
        .tam("disasm links.tri")
        .exits(0)
        .stdout
        .replacen("CALL(L1)", "CALL(LB)", 1);
    sandbox.write("obj.tasm", &wrong);
    sandbox.tam("build obj.tasm").exits(0);
    sandbox
        .tam("compare links.tri obj.tam --html same.html")
        .exits(1);
    assert_eq!(source_lines(&sandbox, "same.html"), plain);

    // Three instructions that do nothing move all the others.
    sandbox.write("obj.tasm", format!("LOADL 0\nCALL not\nPOP(0) 1\n{wrong}"));
    sandbox.tam("build obj.tasm").exits(0);
    sandbox
        .tam("compare links.tri obj.tam --html moved.html")
        .exits(1);
    let moved = source_lines(&sandbox, "moved.html");
    assert!(moved[..3].iter().all(Value::is_null));
    assert!(moved.iter().filter(|line| line.is_null()).count() < 8);
    for (line, right) in moved[3..].iter().zip(&plain) {
        assert!(line.is_null() || line == right, "line {line}, not {right}");
    }
}
