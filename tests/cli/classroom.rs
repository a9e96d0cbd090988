//! `tam mark` on small classes whose right marks are known: hostile names, compilers that misbehave,
//! and the options of a course.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::class::{MARK, RIGHT, class, marks, right_or, script};
use crate::sandbox::{ROOT, Ran, Sandbox, assert_has, string, tam_in_a_command};

/// Asserts that a submission has no mark but a problem, whose first line gives this cause.
#[track_caller]
fn assert_problem(mark: &Value, cause: &str) {
    assert!(
        mark.as_str()
            .is_some_and(|problem| problem.lines().next().unwrap().contains(cause)),
        "{mark}"
    );
}

#[test]
fn a_name_reaches_every_command_as_one_word() {
    let sandbox = class(&[
        ("Lee", RIGHT),
        ("Lee Chen", RIGHT),
        ("O'Neil; $(x) \"*\"", RIGHT),
    ]);
    for build in [
        r#"rm -rf "{dir}/bin" && test -d "{dir}""#,
        "rm -rf '{dir}/bin'; :",
        "sh -c 'rm -rf {dir}/bin'",
    ] {
        let line = format!("{MARK} --build {}", shlex::try_quote(build).unwrap());
        assert_eq!(marks(&sandbox, &line), json!([3, 3, 3]), "{build}");
    }
    sandbox.write("cases/a b's.tri", "putint(1)");
    sandbox.write("cases/a b's.out", "1");
    let tam = tam_in_a_command();
    let line = format!(
        r#"mark cases class/* --compiler "sh -c '{{dir}}/cc {{src}}'" --interpreter "sh -c \"cd {{dir}}; {tam} run {{obj}}\"""#
    );
    assert_eq!(marks(&sandbox, &line), json!([4, 4, 4]));
}

#[test]
fn nothing_is_built_in_the_folder_of_the_class() {
    let sandbox = class(&[("ann", RIGHT), ("__MACOSX/ann", "")]);
    sandbox.write("class/bob.zip", "PK");
    sandbox.write("class/notes.txt", "");
    let marks = marks(&sandbox, &format!("{MARK} --build 'touch built'"));
    assert_eq!(marks[0], 3);
    assert_eq!(marks.as_array().unwrap().len(), 3);
    assert_problem(&marks[1], "unpack");
    assert!(!sandbox.path("class/built").exists());
}

#[test]
fn a_bad_destination_is_refused_before_the_first_case() {
    let sandbox = class(&[("ann", "touch \"$(dirname \"$0\")/ran\"")]);
    sandbox.write("class/ann/notes.html", "mine");
    for (options, cause) in [
        ("--csv nowhere/m.csv", "no folder"),
        ("--csv cases", "is a folder"),
        ("--csv both --html class/../both", "another report"),
        ("--csv cases/marks.out", "part of the suite"),
        ("--html class/ann/notes.html", "file of the submission"),
        ("--keep cases/failed", "part of the suite"),
        ("--keep class", "into the submission"),
        ("--keep class/failed", "for a submission"),
        ("--keep class/ann/notes.html/x", "into the submission"),
        ("--build \"make 'all\"", "`--build`"),
    ] {
        sandbox
            .tam(&format!("{MARK} {options}"))
            .exits(2)
            .says(&[cause]);
    }
    sandbox
        .tam("test cases --compiler 'class/ann/cc {src}' --keep cases/x")
        .exits(2);
    sandbox
        .tam("test cases --compiler 'class/ann/cc {src}' --junit no/r.xml")
        .exits(2);
    assert!(!sandbox.path("class/ann/ran").exists());
}

#[test]
fn a_compiler_that_writes_without_end_fails_alone() {
    let flood = |how| format!("{RIGHT} || {{ {how}; }}");
    let many = flood("while :; do n=$((n + 1)); head -c 9000000 /dev/zero > f$n; done");
    let sandbox = class(&[
        ("a", &flood("cat /dev/zero > log; exit 1")),
        ("b", &many),
        ("c", RIGHT),
    ]);
    let ran = sandbox
        .tam(&format!("{MARK} --compiler-timeout 1m --json"))
        .shows(&["most that it may write"]);
    let passed: Vec<_> = (0..3)
        .map(|index| ran.json()["submissions"][index]["passed"].clone())
        .collect();
    assert_eq!(passed, [1, 1, 3]);
}

#[test]
fn trouble_of_ours_gives_no_marks() {
    let sandbox = class(&[("ann", RIGHT)]);
    let ran = sandbox
        .command(MARK)
        .env("TMPDIR", sandbox.path("missing"))
        .output()
        .unwrap();
    Ran::from(ran)
        .exits(2)
        .prints("")
        .says(&["temporary folder"]);
}

#[test]
fn a_rejection_is_told_from_a_crash() {
    let crash_amid_noise =
        format!("seq 100000; cat '{ROOT}/tests/crashes/ruby.txt'; seq 100000; exit 1");
    let sandbox = class(&[
        // These reject, though with odd exit codes or an empty object file.
        ("a", &right_or("exit 4")),
        ("b", &right_or("exit 255")),
        ("c", &format!(": > obj.tam; {}", right_or("exit 1"))),
        // These crash.
        ("d", &right_or("sh -c 'kill -SEGV $$'")),
        ("e", &right_or(&crash_amid_noise)),
        // This one crashes, unless `--rejection` says that its exception is a rejection.
        (
            "f",
            &right_or("echo 'Fatal error: exception Errors.Mismatch' >&2; exit 2"),
        ),
    ]);
    assert_eq!(marks(&sandbox, MARK), json!([3, 3, 3, 1, 1, 1]));
    assert_eq!(
        marks(&sandbox, &format!("{MARK} --rejection 'exception Errors'")),
        json!([3, 3, 3, 1, 1, 3])
    );
    sandbox.write("cases/type.status", "rejected Mismatch\r\n");
    assert_eq!(marks(&sandbox, MARK), json!([2, 2, 2, 1, 1, 2]));
    sandbox
        .tam(MARK)
        .shows(&["the messages lack `Mismatch`", "undefined method `kind'"]);
    sandbox.write("cases/type.status", "rejected Boolean");
    sandbox.tam("test cases").exits(0);
}

#[test]
fn a_compiler_gets_plain_text_and_no_marks_for_ready_code() {
    let sandbox = class(&[(
        "ann",
        &format!("LC_ALL=C grep -q '[^ -~]' \"$1\" && exit 1; {RIGHT}"),
    )]);
    sandbox.write("cases/good.tri", "\u{feff}putint(7)\r\n");
    sandbox.write(
        "cases/wide.tri",
        "\u{feff}putint(8)"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    sandbox.write("cases/wide.out", "8");
    for (name, text) in [
        ("ready.tasm", "HALT"),
        ("ready.out", ""),
        ("good.tam", "HALT"),
    ] {
        sandbox.write(&format!("cases/{name}"), text);
    }
    sandbox
        .tam(MARK)
        .exits(0)
        .shows(&["4/4"])
        .says(&["earn no marks"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_timeout_ends_children_wherever_they_have_moved() {
    // Each child writes its process id to a file, and sleeps. One leaves the session, and the other
    // the process group.
    let child = |name: &str| {
        format!("sh -c 'echo $$ > \"$0\"; exec sleep 100' \"$(dirname \"$0\")/{name}\"")
    };
    let text = format!(
        "(setsid {} >/dev/null 2>&1 &); timeout 100 env -i {}",
        child("daemon"),
        child("timed")
    );
    let sandbox = class(&[("ann", &text)]);
    let line = "test cases/good.tri --compiler 'class/ann/cc {src}' --compiler-timeout 2s";
    sandbox.tam(line).shows(&["compiler-timeout"]);
    for name in ["daemon", "timed"] {
        let id = sandbox.text(&format!("class/ann/{name}"));
        let state =
            std::fs::read_to_string(format!("/proc/{}/stat", id.trim())).unwrap_or_default();
        // A zombie has ended, though nothing has waited for it yet.
        assert!(
            state.is_empty() || state.contains(") Z"),
            "{name} lives: {state}"
        );
    }
}

#[test]
fn another_interpreter_may_have_a_banner_and_prompts() {
    let sandbox = class(&[("ann", RIGHT)]);
    script(
        &sandbox,
        "machine",
        r"printf '\n*** TAM Interpreter (C++ 1.1) ***\nn? 7\nProgram has halted normally.\n'",
    );
    // The banner is known, but the prompt `n? ` spoils the one case that runs, unless it is ignored.
    let line = format!("{MARK} --interpreter './machine {{obj}}'");
    assert_eq!(marks(&sandbox, &line), json!([2]));
    assert_eq!(
        marks(&sandbox, &format!("{line} --ignore-output 'n\\? '")),
        json!([3])
    );
}

#[test]
fn a_config_gives_options_to_the_class_and_to_one_submission() {
    let sandbox = class(&[
        ("ann", RIGHT),
        ("bob b", &format!("test \"$1\" = -i && shift && {RIGHT}")),
    ]);
    script(&sandbox, "course/with-i", "\"$1/cc\" -i \"$2\"");
    let own = "[submissions.\"bob b\"]\ncompiler = './with-i {dir} {src}'\n[submissions.gone]\n";
    sandbox.write(
        "course/c.toml",
        format!("compiler = '{{dir}}/cc {{src}}'\ncsv = 'm.csv'\nfilter = ['good']\n{own}"),
    );
    let line = "mark cases class/* --config course/c.toml";
    sandbox
        .tam(line)
        .exits(0)
        .says(&["`gone`, which is no submission"]);
    assert!(
        sandbox
            .text("course/m.csv")
            .ends_with("ann,1,0,,1\r\nbob b,1,0,,1\r\n")
    );
    assert_eq!(
        marks(&sandbox, &format!("{line} --filter e")),
        json!([2, 2])
    );
    let overridden = marks(
        &sandbox,
        &format!("{line} --compiler '{{dir}}/none {{src}}'"),
    );
    assert!(overridden[0].is_string(), "{overridden}");
    assert_eq!(overridden[1], 1);
    for (text, cause) in [
        ("[[command]]", "give it to `--language`"),
        ("\ncompilor = 'x'", "c.toml:2: `compilor` is not an option"),
        ("timeout = 'soon'", "c.toml:1: invalid value 'soon'"),
        ("json = 1", "true or false"),
        ("compiler = ", "c.toml:1:"),
        (
            "[submissions.ann]\ncsv = 'x'",
            "c.toml:2: `csv` cannot be set for one submission",
        ),
        ("", "needs `--compiler`"),
    ] {
        sandbox.write("course/c.toml", text);
        sandbox.tam(line).exits(2).says(&[cause]);
    }
}

#[test]
fn a_reference_blesses_a_language_of_its_own_and_gives_suspects() {
    let code = |primitive| {
        format!(r"printf 'LOADL 9\nLOADL 2\nCALL {primitive}\nCALL putint\nHALT\n' > obj.tam")
    };
    let sandbox = class(&[("ann", &code("add"))]);
    script(&sandbox, "model", &code("sub"));
    sandbox.write("own/p.ext", "print 9 - 2");
    sandbox
        .tam("test own --reference './model {src}' --bless")
        .exits(0);
    assert_eq!(sandbox.text("own/p.out"), "7");
    let line = MARK.replace("cases", "own");
    sandbox
        .tam(&format!("{line} --reference './model {{src}}'"))
        .shows(&["suspect: address 2"]);
    sandbox
        .tam(&format!("{line} --reference 'false {{src}}'"))
        .exits(2)
        .says(&["`--reference` does not work"]);
}

#[test]
fn a_submission_that_cannot_start_is_told_why() {
    let sandbox = class(&[
        ("a/project", RIGHT),
        ("b", RIGHT),
        ("c", RIGHT),
        ("d:e", RIGHT),
        ("é", "exit 1"),
    ]);
    sandbox.write("class/b/cc", "#!/bin/sh\r\nexit 0\r\n");
    std::fs::set_permissions(
        sandbox.path("class/c/cc"),
        std::fs::Permissions::from_mode(0o644),
    )
    .unwrap();
    let found = marks(&sandbox, MARK);
    assert_problem(&found[0], "one folder down, in project");
    assert_problem(&found[1], "CRLF");
    assert_problem(&found[2], "not executable");
    assert_eq!(found[3], 3);
    // A colon is harmless above, but would split Java's class path.
    let found = marks(
        &sandbox,
        "mark cases class/d:e --compiler 'java -cp {dir} C {src}'",
    );
    assert_problem(&found[0], "colon");
    if cfg!(target_os = "linux") {
        let ran = sandbox
            .command(MARK)
            .env("LC_ALL", "xx_XX.UTF-8")
            .output()
            .unwrap();
        Ran::from(ran).shows(&["the locale xx_XX.UTF-8 cannot spell"]);
    }
}

#[test]
fn the_summary_points_at_the_case_and_its_command_repeats_it() {
    let sandbox = class(&[("a", RIGHT), ("b", RIGHT), ("c", RIGHT)]);
    sandbox.write("cases/good.out", "7\n");
    sandbox.write("cases/name.status", "halted");
    let line = format!("{MARK} --build true --rejection '-x y' --compiler-timeout 1m --word 32");
    sandbox.tam(&line).shows(&[
        "3 of 3 submissions fail good in the same way",
        "`--ignore-trailing-space`",
        "error: `nope` is not declared",
    ]);
    let case = sandbox.tam(&format!("{line} --json")).json()["submissions"][0]["cases"][0].clone();
    let command = string(&case["command"]);
    assert_has(
        command,
        &["--build", "--rejection", "--compiler-timeout", "--word"],
    );
    let arguments = command.strip_prefix("tam ").unwrap();
    let repeated = sandbox.tam(&format!("{arguments} --json")).json();
    assert_eq!(repeated["submissions"][0]["cases"][0], case);
}

#[test]
#[ignore = "needs OCaml and dune"]
fn the_recipe_for_dune_libraries_works_as_the_docs_give_it() {
    let sandbox = Sandbox::copying(&["examples/marking/rat.toml", "examples/marking/build-rat.sh"]);
    sandbox.write("cases/seven.rat", "7");
    sandbox.write("cases/word.rat", "x");
    for (folder, failure) in [
        ("solution", "NotANumber"),
        ("class/ann b", "NotANumber"),
        ("class/bob", "Not_found"),
        ("class/cid", "Syntax"),
    ] {
        let compiler = format!(
            "exception NotANumber\nexception Syntax\nlet compiler file = match int_of_string_opt (input_line (open_in file)) with\n\
             | Some n -> Printf.sprintf \"LOADL %d\\nSUBR IOut\\nHALT\\n\" n | None -> raise {failure}"
        );
        sandbox.write(&format!("{folder}/compilateur.ml"), compiler);
        sandbox.write(&format!("{folder}/dune"), "(library (name rat))");
        sandbox.write(&format!("{folder}/dune-project"), "(lang dune 2.0)");
    }
    let docs = std::fs::read_to_string(format!("{ROOT}/docs/toulouse.md")).unwrap();
    let recipe = docs.lines().filter(|line| {
        line.starts_with("    ") && (line.contains("build-rat.sh") || line.contains("rat.toml"))
    });
    let script = format!(
        "tam() {{ {} \"$@\"; }}\n{}",
        tam_in_a_command(),
        recipe.collect::<Vec<_>>().join("\n")
    );
    sandbox
        .shell(&format!("set -e\n{script}"))
        .exits(1)
        .shows(&[
            "ann b             2/2",
            "bob               1/2",
            "cid               1/2",
        ]);
    assert_eq!(sandbox.text("cases/word.status"), "rejected NotANumber\n");
}

#[test]
fn a_folder_with_no_project_or_with_many_is_told_as_that() {
    let sandbox = class(&[("a", RIGHT), ("b", RIGHT)]);
    std::fs::create_dir(sandbox.path("empty")).unwrap();
    let found = marks(
        &sandbox,
        "mark cases empty class --compiler '{dir}/cc {src}'",
    );
    assert_problem(&found[0], "has no visible files");
    assert_problem(&found[1], "in several folders below");
}

#[test]
fn a_compiler_for_submissions_is_not_ignored_in_silence() {
    let sandbox = class(&[]);
    sandbox.write("c.toml", "compiler = '{dir}/cc {src}'");
    sandbox
        .tam("test cases --config c.toml")
        .exits(0)
        .says(&["`compiler` is ignored"]);
}

#[test]
fn the_summary_says_why_there_was_no_object_file() {
    let hollow =
        format!("if grep -q 7 \"$1\"; then head -c 17 /dev/zero > obj.tam; else {RIGHT}; fi");
    let sandbox = class(&[("a", &hollow)]);
    sandbox
        .tam(MARK)
        .exits(1)
        .shows(&["good: bad-object", "not plausible TAM code"]);
}
