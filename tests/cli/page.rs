//! `tam trace --html`. `web/tests` drives the page in a browser.

use serde_json::Value;

use crate::sandbox::Sandbox;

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
    assert!(
        page.contains("\\u003cimg")
            && !page.contains("<img")
            && !page.contains("href=")
            && !page.contains("<script src")
    );
}

fn recording(page: &str) -> Value {
    let (_, rest) = page.split_once("type=\"application/json\">").unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

#[test]
fn the_page_of_a_comparison_marks_the_lines_of_the_plain_trace_or_none() {
    let sandbox = Sandbox::copying(&["examples/links.tri"]);
    sandbox.tam("trace links.tri --html plain.html").exits(0);
    let lines = |page: &str| -> Vec<Value> {
        let recording = recording(&sandbox.text(page));
        recording["program"]["code"]
            .as_array()
            .unwrap()
            .iter()
            .map(|each| each["line"].clone())
            .collect()
    };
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
    assert_eq!(lines("same.html"), lines("plain.html"));

    // Three instructions that do nothing move all the others.
    sandbox.write("obj.tasm", format!("LOADL 0\nCALL not\nPOP(0) 1\n{wrong}"));
    sandbox.tam("build obj.tasm").exits(0);
    sandbox
        .tam("compare links.tri obj.tam --html moved.html")
        .exits(1);
    let (moved, plain) = (lines("moved.html"), lines("plain.html"));
    assert!(
        moved[..3].iter().all(Value::is_null)
            && moved.iter().filter(|line| line.is_null()).count() < 8
    );
    assert!(
        moved[3..]
            .iter()
            .zip(&plain)
            .all(|(line, right)| line.is_null() || line == right)
    );
}
