//! `tam trace --html`. The ignored test needs Chromium, on PATH or named by `CHROMIUM`.

use std::process::Command;

use crate::sandbox::{ROOT, Sandbox};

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

#[test]
#[ignore = "needs Chromium"]
fn pages_work_in_a_browser() {
    let sandbox = Sandbox::with(&[("p.tri", SOURCE), ("long.tasm", "a: CALL f\nJUMP a\nf: RETURN 0")]);
    sandbox.tam("build long.tasm").exits(0);
    sandbox.write("right.tri", SOURCE.replacen("30000", "1", 1).replace("(30000)", "(30000); putint(total)"));
    sandbox.write("wrong.tri", sandbox.text("right.tri").replace("total + n", "total - n"));
    sandbox.tam("build wrong.tri").exits(0);
    let overflow = format!("trace '{ROOT}/examples/fib.tri' --input '{ROOT}/examples/fib.overflow.in'");
    for (command, checks) in [
        ("trace p.tri", "checkFault"),
        ("trace p.tri", "checkBreakpointsAndWriters"),
        ("trace long.tam --from 500 --max-steps 90000", "checkLongRun"),
        (&overflow, "checkLateFault"),
        ("compare right.tri wrong.tam", "checkSuspect"),
    ] {
        sandbox.tam(&format!("{command} --html p.html")).exits(1);
        sandbox.write(
            "p.html",
            format!("{}<script>{}report({checks})</script>", sandbox.text("p.html"), include_str!("page.js")),
        );
        for width in [1280, 500] {
            let mut browser = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
            browser.args([
                "--headless",
                "--disable-gpu",
                "--disable-quic",
                "--no-first-run",
                "--disable-background-networking",
            ]);
            browser.args([
                "--disable-component-update",
                "--disable-sync",
                "--dump-dom",
                &format!("--window-size={width},900"),
            ]);
            #[cfg(unix)]
            browser.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
            browser.arg(format!("--user-data-dir={}", sandbox.path("profile").display()));
            let page = browser.arg(sandbox.path("p.html")).output().expect("Chromium").stdout;
            let page = String::from_utf8_lossy(&page);
            let verdict = page.split_once("data-verdict=\"").and_then(|(_, rest)| rest.split('"').next());
            assert_eq!(verdict, Some("passed"), "{checks} at a width of {width}");
        }
    }
}
