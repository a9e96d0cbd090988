//! `--reuse-jvm`, which keeps one JVM for many compilations and must change no mark. The ignored
//! tests need a JDK.

use std::process::Command;

use crate::sandbox::{Sandbox, items, tam_in_a_command};

/// Six programs that each print their number, and one that must be rejected.
fn suite() -> Sandbox {
    let sandbox = Sandbox::with(&[("s/no.tri", "x"), ("s/no.status", "rejected")]);
    for number in 1..=6 {
        sandbox.write(&format!("s/p{number}.tri"), format!("putint({number})"));
        sandbox.write(&format!("s/p{number}.out"), number.to_string());
    }
    sandbox
}

/// Writes and compiles the submission `class/NUMBER`, which is one Java class called `C`.
fn submit(sandbox: &Sandbox, number: usize, source: &str) {
    let file = format!("class/{number}/C.java");
    sandbox.write(&file, source);
    let javac = Command::new("javac").arg(sandbox.path(&file)).status();
    assert!(javac.expect("a JDK").success());
}

#[test]
#[ignore = "needs a JDK"]
fn a_reused_jvm_gives_the_same_marks_in_fewer_processes() {
    let sandbox = suite();
    sandbox.write("s/stuck.tri", "hang");
    sandbox.write("s/stuck.out", "");
    // The folder has the class's name, which must not be taken for a path.
    sandbox.write("course.Copier/Copier.java", include_str!("Copier.java"));
    let javac = Command::new("javac")
        .args(["-d", "classes", "course.Copier/Copier.java"])
        .current_dir(sandbox.path(""))
        .status();
    assert!(javac.expect("a JDK").success());
    for (option, processes) in [("", 6..=7), ("--reuse-jvm", 2..=4)] {
        // The compiler leaves a file in this folder for each process that it runs in.
        let pids = format!("pids{option}");
        std::fs::create_dir(sandbox.path(&pids)).unwrap();
        let compiler = format!("java -cp classes course.Copier {{src}} ./{pids}");
        let line = format!("test s -j 1 --compiler '{compiler}' --compiler-timeout 4s {option}");
        sandbox
            .tam(&line)
            .exits(1)
            .shows(&["stuck: compiler-timeout", "7 passed, 1 failed"]);
        assert!(
            processes.contains(&sandbox.path(&pids).read_dir().unwrap().count()),
            "{option}"
        );
    }
}

/// Things that a compiler may do before it emits code. Each works in a JVM of its own, and could
/// throw in one that is shared.
const HABITS: [&str; 6] = [
    r#"ClassLoader.getSystemResourceAsStream("C.java").read();"#,
    r#"ClassLoader.getSystemClassLoader().loadClass("C").getField("table").get(null).hashCode();"#,
    r#"Files.size(Paths.get(C.class.getProtectionDomain().getCodeSource().getLocation().toURI()).resolve("C.java"));"#,
    "table = new int[6 << 20];",
    "Runtime.getRuntime().addShutdownHook(new Thread());",
    r#"if (new Throwable().getStackTrace().length > 1) throw new Exception();"#,
];

#[test]
#[ignore = "needs a JDK"]
fn a_reused_jvm_changes_no_mark() {
    let sandbox = suite();
    for (number, habit) in HABITS.iter().enumerate() {
        // This compiler swallows every error, so that a mishap would look like a rejection. It also
        // accepts the program that it should reject.
        let source = format!(
            r#"import java.nio.file.*; public class C {{ public static int[] table = {{}};
            public static void main(String[] a) {{ try {{ {habit} emit(a[0]); }} catch (Throwable e) {{ }} System.exit(0); }}
            static void emit(String file) throws Exception {{
                String digits = "0" + new String(Files.readAllBytes(Paths.get(file))).replaceAll("[^0-9]", "");
                Files.write(Paths.get("obj.tam"), ("LOADL " + digits + "\nCALL putint\nHALT").getBytes()); }} }}"#
        );
        submit(&sandbox, number, &source);
    }
    let line = "mark s class/* -j 1 --json --reuse-jvm --compiler 'java -Xmx64m --add-opens java.base/java.lang=ALL-UNNAMED -cp {dir} C {src}'";
    let ran = sandbox.tam(line).exits(1);
    assert_eq!(ran.stderr, "");
    for marked in ran.json()["submissions"].as_array().unwrap() {
        assert_eq!(marked["passed"], 6, "{marked}");
        assert_eq!(marked["cases"][0]["status"], "halted", "{marked}");
    }
}

#[test]
#[ignore = "needs a JDK"]
fn a_jar_that_is_missing_earns_nothing() {
    for option in ["", "--reuse-jvm"] {
        let line = format!("test s --filter no --compiler 'java -jar nosuch.jar {{src}}' {option}");
        suite()
            .tam(&line)
            .exits(1)
            .shows(&["could not be started", "0 passed"]);
    }
}

#[test]
fn where_no_jvm_can_be_reused_the_compiler_is_launched_as_usual() {
    let sandbox = suite();
    let line = format!(
        "test s --reuse-jvm --compiler \"{} build {{src}}\"",
        tam_in_a_command()
    );
    sandbox.tam(&line).exits(0).says(&["`--reuse-jvm` is off"]);
    let line = "test s --reuse-jvm --compiler 'no/jdk/java -cp s Main {src}'";
    sandbox
        .tam(line)
        .exits(2)
        .says(&["it needs a JDK", "launching as usual"]);
}

#[test]
#[ignore = "needs a JDK"]
fn a_reused_jvm_gives_no_pass_that_a_launch_would_not() {
    let sandbox = suite();
    // Each compiler emits code only if its condition holds. In a JVM of its own, just one of the
    // first two does, and neither of the others.
    let conditions = [
        "new Object().hashCode() % 2 == 0",
        "new Object().hashCode() % 2 == 1",
        r#"String.format("%.1f", 0.5).equals("0.5")"#,
        // Its `main` writes only after another thread has ended the process.
        "((java.util.concurrent.Callable<Boolean>) () -> { new Thread(() -> System.exit(0)).start(); Thread.sleep(300); return true; }).call()",
    ];
    for (number, condition) in conditions.iter().enumerate() {
        let source = format!(
            r#"import java.nio.file.*; public class C {{ public static void main(String[] a) throws Exception {{
                String digits = new String(Files.readAllBytes(Paths.get(a[0]))).replaceAll("[^0-9]", "");
                if (!digits.isEmpty() && {condition}) Files.write(Paths.get("obj.tam"), ("LOADL " + digits + "\nCALL putint\nHALT").getBytes()); }} }}"#
        );
        submit(&sandbox, number, &source);
    }
    let line =
        "mark s class/* -j1 --compiler 'java -Duser.language.format=fr -cp {dir} C {src}' --json";
    let marks = |option: &str| -> Vec<u64> {
        let report = sandbox.tam(&format!("{line} {option}")).json();
        let submissions = items(&report["submissions"]).iter();
        submissions
            .map(|submission| submission["passed"].as_u64().unwrap())
            .collect()
    };
    let fresh = marks("");
    let shared = marks("--reuse-jvm");
    assert_eq!(fresh[0] + fresh[1], 7);
    assert_eq!(fresh[2..], [0, 0]);
    assert_eq!(shared, fresh);
}
