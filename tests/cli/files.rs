//! Object formats, spellings of assembly, and encodings.

use crate::sandbox::Sandbox;

#[test]
fn every_object_format_is_told_from_its_bytes() {
    let sandbox = Sandbox::copying(&["examples/closures.tri", "examples/closures.out"]);
    sandbox.tam("build closures.tri").exits(0);
    let classic = sandbox.bytes("closures.tam");
    // `tam` reads this format but does not write it.
    let magic = [0, 0, 0x43, 0x50];
    let count = (classic.len() as i32 / 16).to_be_bytes();
    let headed = [
        &magic[..],
        &[0; 128],
        &count,
        &[0; 8],
        &classic,
        b"debug tables",
    ];
    sandbox.write("headed", headed.concat());
    for format in ["classic", "stirling", "dense", "csharp", "packed", "headed"] {
        sandbox
            .tam(&format!("build closures.tri --to {format} -o {format}"))
            .exits(if format == "headed" { 2 } else { 0 });
        let ran = sandbox
            .tam(&format!("run {format}"))
            .exits(0)
            .prints(&sandbox.text("closures.out"));
        assert_eq!(ran.stderr.contains("--format"), format == "stirling");
        sandbox.tam(&format!("build {format} -o back")).exits(0);
        assert_eq!(sandbox.bytes("back"), classic);

        let whole = sandbox.bytes(format);
        sandbox.write("cut", &whole[..183.min(whole.len() - 1)]);
        let refused = sandbox
            .tam("run cut")
            .exits(3)
            .says(&["cut: error: truncated"]);
        // These two formats need not be recognised once they are cut.
        if !["stirling", "dense"].contains(&format) {
            refused.says(&[format]);
        }
    }
}

#[test]
fn what_is_no_program_is_refused_by_name() {
    let noise: Vec<u8> = (0..4000_u32)
        .map(|index| (index.wrapping_mul(index).wrapping_mul(2_654_435_761) >> 13) as u8)
        .collect();
    let files: [(&[u8], &str); 5] = [
        (b"", "empty"),
        (b"\x89PNG\r\n", "PNG"),
        (b"PK\x03\x04", "ZIP"),
        (b"\xCA\xFE\xBA\xBE", "Java class"),
        (&noise, "not plausible"),
    ];
    for (bytes, cause) in files {
        Sandbox::with(&[("obj.tam", bytes)])
            .tam("run obj.tam")
            .exits(3)
            .says(&["obj.tam", cause]);
    }
}

#[test]
fn a_fault_in_object_code_names_the_other_numbering_or_the_fork() {
    let sandbox = Sandbox::with(&[
        ("fork.tasm", "CALL 31[PB]\nHALT"),
        ("lost.tasm", "CALL geteol\nLOADL 1\nCALL add\nHALT"),
    ]);
    sandbox.tam("build fork.tasm").exits(0);
    sandbox
        .tam("run fork.tam")
        .exits(1)
        .says(&["primitive 31 is not part of standard TAM", "at address 0"]);
    sandbox.tam("build fork.tasm --to stirling").exits(0);
    sandbox
        .tam("run fork.tam --format stirling")
        .exits(1)
        .says(&["primitive 30 is not"]);
    sandbox.tam("build lost.tasm").exits(0);
    sandbox
        .tam("run lost.tam")
        .exits(1)
        .says(&["--format stirling"]);
}

#[test]
fn four_spellings_of_assembly_give_the_same_code() {
    let sandbox = Sandbox::with(&[
        (
            "book.tasm",
            "JUMP go\nf: LOAD -1[LB]\nCALL put\nRETURN 1\ngo: LOADL ';' ; a comment\nCALL f\nHALT",
        ),
        (
            "twente.tam",
            "jump go[cb]\nf:\n load(1) -1 [lb] ! a comment\n call PUT\n return(0) 1\ngo: loadl 59\n call(sb) f[CB]\n halt",
        ),
        (
            "csharp.txt",
            "0: JUMP 4[CB] (11 0 0 4)\n1: LOAD(1) -1[LB] (0 8 1 -1)\n2: CALL PUT (6 2 4 21)\n3: RETURN(0) 1 (8 0 0 1)\n\
             4: LOADL 59 (3 0 0 59)\n5: CALL(SB) 1[CB] (6 0 4 1)\n6: HALT (14 0 0 0)\n",
        ),
        (
            "java.txt",
            "********** TAM Disassembler **********\n0:  JUMP        4[CB]\n1:  LOAD  (1)   -1[LB]\n2:  CALL        put\n\
                      3:  RETURN(0)   1\n4:  LOADL       59\n5:  CALL  (SB)  1[CB]\n6:  HALT  \n",
        ),
    ]);
    let built = ["book.tasm", "twente.tam", "java.txt", "csharp.txt"].map(|name| {
        sandbox.tam(&format!("run {name}")).exits(0).prints(";");
        sandbox.tam(&format!("build {name} -o out")).exits(0);
        sandbox.bytes("out")
    });
    assert!(built.iter().all(|each| *each == built[0]));
}

#[test]
fn labels_name_the_calls_of_a_fault() {
    let sandbox = Sandbox::with(&[(
        "p.tasm",
        "LOADL 7\nCALL half\nHALT\nhalf: LOAD -1[LB]\nLOADL 0\nCALL div\nRETURN(1) 1",
    )]);
    sandbox.tam("run p.tasm").exits(1).says(&[
        "p.tasm:6:1: zero-divide: 7 / 0",
        "(half + 2)",
        "in half(7), called from line 2",
    ]);
}

fn utf16(text: &str, unit_to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(unit_to_bytes)
        .collect()
}

/// Encodes text in Windows-1252, which is Latin-1 but for a few characters.
fn windows_1252(text: &str) -> Vec<u8> {
    text.chars()
        .map(|c| if c == '€' { 0x80 } else { c as u8 })
        .collect()
}

#[test]
fn text_reads_the_same_however_it_was_saved() {
    let savers: [fn(&str) -> Vec<u8>; 5] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| windows_1252(&text.replace('\n', "\r\r\n")),
        |text| utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes),
        |text| utf16(text, u16::to_be_bytes),
        |text| text.replace('\n', "\r").into(),
    ];
    for save in savers {
        let sandbox = Sandbox::with(&[
            (
                "s/a.tri",
                save(
                    "! año\nlet var c: Char in begin\n put('ñ'); geteol(); get(var c); put(c); puteol(); putint(1 / 0) end",
                ),
            ),
            ("s/a.in", save("x\n€\n")),
            ("s/a.out", save("ñ€\n")),
            ("s/a.status", save("zero-divide\n")),
            ("s/b.tam", save("; año\nLOADL 'é'\nCALL put\nHALT\n")),
            ("s/b.out", save("é")),
        ]);
        sandbox.tam("test s").exits(0).shows(&["2 passed"]);
        sandbox
            .tam("run s/a.tri --input s/a.in")
            .prints("ñ€\n")
            .says(&["a.tri:3:61"]);
    }
}
