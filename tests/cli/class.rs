//! A small class to mark, whose compilers are shell scripts.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use serde_json::Value;

use crate::sandbox::{Sandbox, items, tam_in_a_command};

/// The script of a compiler that is right.
pub const RIGHT: &str = "$tam build \"$1\" -o obj.tam";
/// The arguments that mark a [`class`].
pub const MARK: &str = "mark cases class/* --compiler '{dir}/cc {src}'";

/// The script of a compiler that is right, but that runs `commands` to reject a program.
pub fn right_or(commands: &str) -> String {
    format!("{RIGHT} 2>/dev/null || {{ {commands}; }}")
}

/// A suite of one good program and two that must be rejected, so that full marks are 3. Each of the
/// `submissions` is the name of a folder, and the script of the compiler in it.
pub fn class(submissions: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::with(&[
        ("cases/good.tri", "putint(7)"),
        ("cases/good.out", "7"),
        ("cases/type.tri", "putint(true)"),
        ("cases/type.status", "rejected\n"),
        ("cases/name.tri", "putint(nope)"),
        ("cases/name.status", "rejected\n"),
    ]);
    for (name, compiler) in submissions {
        script(&sandbox, &format!("class/{name}/cc"), compiler);
    }
    sandbox
}

/// Writes an executable shell script, in which `$tam` stands for the binary under test.
pub fn script(sandbox: &Sandbox, name: &str, text: &str) {
    let text = text.replace("$tam", &tam_in_a_command());
    sandbox.write(name, format!("#!/bin/sh\n{text}\n"));
    fs::set_permissions(sandbox.path(name), Permissions::from_mode(0o755)).unwrap();
}

/// Runs a `tam mark`, and gives an array with each submission's mark, or else its problem.
pub fn marks(sandbox: &Sandbox, line: &str) -> Value {
    let report = sandbox.tam(&format!("{line} --json")).json();
    let mark = |submission: &Value| match &submission["problem"] {
        Value::Null => submission["passed"].clone(),
        problem => problem.clone(),
    };
    items(&report["submissions"]).iter().map(mark).collect()
}
