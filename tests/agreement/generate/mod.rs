//! Programs made from a string of bytes. Fewer and smaller bytes make a simpler program, so shrinking the
//! bytes shrinks the program; a fuzzer can supply them too.

mod computed;
mod counters;
mod dense;
mod instructions;
mod pointers;
mod slips;
mod styles;
mod toulouse;

use std::fmt::Write;

use tam_generate::Choices;
use tam_generate::random::{self, Conduct};
use tam_machine::{Code, Config, Dialect, WordSize, Year};

use crate::harness::{Trial, assemble, translate};
pub use dense::Aim;
pub use styles::restyle;

#[derive(Clone, Copy, Debug)]
pub enum Generator {
    Triangle,
    Slips,
    Instructions,
    /// Computed calls, tangled loops, dangling pointers and extreme words.
    Computed,
    Dense(Aim),
    /// Its own primitives, calls and heap.
    Toulouse,
    /// The programs of the other generators, in its terms.
    ToulouseTranscribed,
    /// Right for a while, and then perhaps not: for lifted code.
    Lapses(Language),
}

#[derive(Clone, Copy, Debug)]
pub enum Language {
    Triangle,
    /// In other compilers' templates.
    Restyled,
    Pointers,
    Computed,
    /// Short counted loops.
    Counters,
    Toulouse,
}

impl Generator {
    pub fn all() -> impl Iterator<Item = Generator> {
        let large = [
            Generator::Triangle,
            Generator::Slips,
            Generator::Instructions,
            Generator::Computed,
            Generator::Toulouse,
            Generator::ToulouseTranscribed,
        ];
        large
            .into_iter()
            .chain(Aim::all().map(Generator::Dense))
            .chain(Generator::of_lapses())
    }

    pub fn of_lapses() -> [Generator; 6] {
        [
            Language::Triangle,
            Language::Restyled,
            Language::Pointers,
            Language::Computed,
            Language::Counters,
            Language::Toulouse,
        ]
        .map(Generator::Lapses)
    }

    /// More bytes than this seldom make a difference.
    pub fn bytes(self) -> usize {
        match self {
            Generator::Triangle => 2000,
            Generator::Slips | Generator::ToulouseTranscribed => 1500,
            Generator::Instructions
            | Generator::Computed
            | Generator::Dense(_)
            | Generator::Toulouse
            | Generator::Lapses(_) => 500,
        }
    }

    pub fn trial(self, bytes: &[u8]) -> Trial {
        match self {
            Generator::Triangle => triangle(bytes),
            Generator::Slips => slips(bytes),
            Generator::Instructions => instructions(bytes),
            Generator::Dense(aim) => dense(bytes, aim),
            Generator::Toulouse => toulouse(bytes),
            Generator::ToulouseTranscribed => transcribed(bytes),
            Generator::Computed => computed(bytes),
            Generator::Lapses(Language::Computed) => Trial {
                is_for_lifting: true,
                ..computed(bytes)
            },
            Generator::Lapses(language) => lapses(bytes, language),
        }
    }
}

#[derive(Default)]
struct Assembly {
    text: String,
    labels: usize,
}

impl Assembly {
    /// Instructions with `|` between them.
    fn emit(&mut self, instructions: impl AsRef<str>) {
        instructions
            .as_ref()
            .split('|')
            .for_each(|line| _ = writeln!(self.text, "{line}"));
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("l{}", self.labels)
    }
}

const INPUTS: [&str; 4] = [
    "",
    "3 -7 12\n40 5 6 7 8 9 1 2 3\n",
    "añb\r\n€ 32767 -32768\nxyz\n\n",
    "1 2 2147483647 -2147483647 99999999999 4",
];

fn setting(choices: &mut Choices<'_>) -> Trial {
    let word = choices.pick(&[WordSize::Bits16, WordSize::Bits32]);
    let small = choices.between(20, 160) as u32;
    let memory = choices.pick(&[32768, 1024, small, 32768, 400, 40000, 1024, 1 << 19]);
    Trial {
        code: Code::default(),
        config: Config::new(word, Some(memory)),
        input: choices.pick(&INPUTS).into(),
        max_steps: 30_000,
        max_output: choices.one_in(8).then(|| choices.below(40) as u64),
        cuts: vec![choices.below(256) as u8, choices.below(256) as u8],
        unit_size: choices.pick(&[3000, 3000, 300, 40, 3000, 7]),
        is_brief: false,
        is_for_lifting: false,
        time_limit: None,
    }
}

/// A well-typed program, which may index outside its arrays and read what it has not written.
fn triangle(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::of_bytes(bytes);
    let (trial, optimize) = (setting(choices), choices.one_in(3));
    let source = random::program(choices, Conduct::Careless);
    let code = translate("p.tri", &source, trial.config.word, optimize)
        .unwrap_or_else(|errors| panic!("{source}\n{errors}"));
    Trial { code, ..trial }
}

fn lapses(bytes: &[u8], language: Language) -> Trial {
    let choices = &mut Choices::of_bytes(bytes);
    let mut trial = Trial {
        is_for_lifting: true,
        ..setting(choices)
    };
    let tight = choices.between(150, 400) as u32;
    trial.config.memory = choices.pick(&[1024, 2000, tight, 600, 32768, 1024, 33000, 1024]);
    trial.max_output = trial.max_output.filter(|_| choices.one_in(2));
    let (optimize, style) = (choices.one_in(3), choices.between(1, 3));
    let is_assembly = matches!(language, Language::Pointers)
        || (matches!(language, Language::Toulouse) && choices.one_in(2));
    let config = if let Language::Toulouse = language {
        toulouse_machine(choices, trial.config)
    } else {
        trial.config
    };
    let (name, text) = if is_assembly {
        ("p.tasm", pointers::program(choices))
    } else if let Language::Counters = language {
        trial.input = format!("{} {}", choices.below(6), choices.below(4));
        ("p.tri", counters::program(choices))
    } else {
        ("p.tri", random::program(choices, Conduct::Lapsing))
    };
    let code = translate(name, &text, config.word, optimize)
        .unwrap_or_else(|errors| panic!("{text}\n{errors}"));
    let code = match language {
        Language::Restyled => restyle(&code, style & 1 != 0, style & 2 != 0),
        Language::Toulouse => toulouse::transcribe(&code, config.dialect),
        _ => code,
    };
    Trial {
        code,
        config,
        ..trial
    }
}

/// A source whose results do not depend on how it is compiled, and a machine for it.
pub fn correct_triangle(bytes: &[u8]) -> (String, Trial) {
    let choices = &mut Choices::of_bytes(bytes);
    let trial = setting(choices);
    (
        random::program(choices, Conduct::Defined),
        Trial {
            config: Config::new(trial.config.word, Some(32768)),
            ..trial
        },
    )
}

/// Compiled code with the mistakes of a faulty compiler.
fn slips(bytes: &[u8]) -> Trial {
    let (first, rest) = bytes.split_at(bytes.len().min(16));
    let mut trial = triangle(rest);
    trial.code = trial
        .code
        .edited(|code| slips::apply(&mut Choices::of_bytes(first), code));
    trial
}

/// Code that no compiler would write.
fn instructions(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::of_bytes(bytes);
    let trial = setting(choices);
    assembled(&instructions::program(choices, trial.config), trial)
}

fn computed(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::of_bytes(bytes);
    let trial = setting(choices);
    let config = Config::new(
        trial.config.word,
        Some(choices.pick(&[1024, 700, 32768, 40000])),
    );
    let (text, input) = computed::program(choices);
    let trial = assembled(
        &text,
        Trial {
            config,
            input,
            max_steps: 10_000,
            ..trial
        },
    );
    Trial {
        code: computed::respell(&trial.code, &mut Choices::of_bytes(&trial.cuts)),
        ..trial
    }
}

fn dense(bytes: &[u8], aim: Aim) -> Trial {
    let choices = &mut Choices::of_bytes(bytes);
    let trial = setting(choices);
    let tight = choices.between(60, 130) as u32;
    let config = Config::new(
        trial.config.word,
        Some(choices.pick(&[600, 600, 600, tight])),
    );
    let (text, input) = dense::program(choices, config, aim);
    let unit_size = aim.unit_size().unwrap_or(3000);
    assembled(
        &text,
        Trial {
            config,
            input,
            unit_size,
            max_steps: 10_000,
            ..trial
        },
    )
}

fn toulouse_machine(choices: &mut Choices<'_>, config: Config) -> Config {
    let year = choices.pick(&[Year::Y2022, Year::Y2021, Year::Y2022, Year::Y2020]);
    Config {
        dialect: Dialect::Toulouse(year),
        ..config
    }
}

fn toulouse(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::of_bytes(bytes);
    let trial = setting(choices);
    let config = toulouse_machine(choices, trial.config);
    let input = choices
        .pick(&["1\n0\n 7 \nx\n-3\nñ\r\n1\n", "", "2147483647\n\n0\n1"])
        .into();
    assembled(
        &toulouse::program(choices, config),
        Trial {
            config,
            input,
            max_steps: 10_000,
            ..trial
        },
    )
}

fn transcribed(bytes: &[u8]) -> Trial {
    let (first, rest) = bytes.split_at(bytes.len().min(3));
    let choices = &mut Choices::of_bytes(first);
    let aims: Vec<_> = Aim::all().collect();
    let aim = choices.pick(&aims);
    let trial = choices
        .pick(&[
            Generator::Dense(aim),
            Generator::Dense(aim),
            Generator::Slips,
        ])
        .trial(rest);
    let config = toulouse_machine(choices, trial.config);
    Trial {
        code: toulouse::transcribe(&trial.code, config.dialect),
        config,
        ..trial
    }
}

fn assembled(text: &str, trial: Trial) -> Trial {
    let code = assemble(text, trial.config.dialect);
    Trial {
        code: code.unwrap_or_else(|errors| panic!("{text}\n{errors}")),
        ..trial
    }
}
