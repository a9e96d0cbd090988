//! Generators: each turns a string of bytes into a trial.
//!
//! A generator makes every decision by taking the next byte, through [`Choices`]. A byte of 0 gives
//! the first option, and so does every decision after the bytes run out. Fewer and smaller bytes
//! therefore make a simpler program, and to shrink the bytes is to shrink the program. A fuzzer can
//! supply the bytes too.
//!
//! Two things follow for whoever edits a generator. The simplest option goes first, and an option
//! that is listed twice is twice as likely. And to add, remove or reorder a decision changes the
//! programs that a seed gives, so see afterwards that `tests/mutants/run.py` still catches every
//! break.
//!
//! This file chooses each trial's machine and input. The modules write the programs.

mod arrays;
mod assembly;
mod computed;
mod counters;
mod dense;
mod instructions;
mod links;
mod pointers;
pub mod recursions;
mod settings;
mod slips;
mod styles;
mod toulouse;
mod transcribe;

use tam_frontend::Protocol;
use tam_generate::random::{self, Conduct};
use tam_generate::{Choices, Feature, Set};
use tam_machine::{Code, Config, Dialect, WordSize, Year};

use crate::harness::load::{assemble, compile, compile_for};
use crate::harness::trial::Trial;
pub use dense::Aim;
pub use styles::{Style, restyle};
use transcribe::transcribe;

#[derive(Clone, Copy, Debug)]
pub enum Generator {
    /// Well-typed Triangle, which may index outside its arrays and read what it has not written.
    Triangle,
    /// That Triangle's code, with the mistakes of a faulty compiler.
    Slips,
    /// Such Triangle, compiled for a protocol that calls by jumps.
    Protocols,
    /// Arbitrary instructions with extreme operands.
    Instructions,
    /// Computed calls, tangled loops, dangling pointers and extreme words.
    Computed,
    /// Static links and closures that hold arbitrary words.
    Links,
    /// Triangle that sweeps, copies and searches arrays.
    Arrays,
    /// A short loop over a few places that alias, made to provoke one optimisation.
    Dense(Aim),
    /// The Toulouse machine's own primitives, calls and heap.
    Toulouse,
    /// The programs of other generators, in the Toulouse machine's terms.
    ToulouseTranscribed,
    /// Programs for lifted code. Each keeps the rules that lifted code assumes for a while, and
    /// then perhaps *lapses*: it does one thing at which lifted code must give up.
    Lapses(Language),
}

/// The kinds of program that may lapse.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Language {
    Triangle,
    /// Triangle, compiled in other compilers' templates.
    Restyled,
    /// Assembly that keeps addresses and closures in variables.
    Pointers,
    /// The programs of [`Generator::Computed`].
    Computed,
    /// Triangle with short counted loops.
    Counters,
    /// The programs of [`Generator::Links`].
    Links,
    /// Triangle with recursions of many shapes.
    Recursions,
    /// The programs of [`Generator::Arrays`].
    Arrays,
    /// `Triangle` or `Pointers`, in the Toulouse machine's terms.
    Toulouse,
}

impl Generator {
    pub fn all() -> impl Iterator<Item = Generator> {
        let large = [
            Generator::Triangle,
            Generator::Slips,
            Generator::Protocols,
            Generator::Instructions,
            Generator::Computed,
            Generator::Links,
            Generator::Arrays,
            Generator::Toulouse,
            Generator::ToulouseTranscribed,
        ];
        large
            .into_iter()
            .chain(Aim::all().map(Generator::Dense))
            .chain(Generator::of_lapses())
    }

    pub fn of_lapses() -> [Generator; 9] {
        [
            Language::Triangle,
            Language::Restyled,
            Language::Pointers,
            Language::Computed,
            Language::Counters,
            Language::Links,
            Language::Recursions,
            Language::Arrays,
            Language::Toulouse,
        ]
        .map(Generator::Lapses)
    }

    /// More bytes than this seldom make a difference to the program.
    pub fn useful_bytes(self) -> usize {
        match self {
            Generator::Triangle => 2000,
            Generator::Slips | Generator::Protocols | Generator::ToulouseTranscribed => 1500,
            Generator::Instructions
            | Generator::Computed
            | Generator::Links
            | Generator::Arrays
            | Generator::Dense(_)
            | Generator::Toulouse
            | Generator::Lapses(_) => 500,
        }
    }

    /// The trial that these bytes stand for. It makes every run, unless the caller makes it brief.
    pub fn trial(self, bytes: &[u8]) -> Trial {
        let mut trial = match self {
            Generator::Triangle => triangle(bytes),
            Generator::Slips => slips(bytes),
            Generator::Protocols => protocols(bytes),
            Generator::Instructions => instructions(bytes),
            Generator::Dense(aim) => dense(bytes, aim),
            Generator::Toulouse => toulouse(bytes),
            Generator::ToulouseTranscribed => transcribed(bytes),
            Generator::Computed => computed(bytes),
            Generator::Lapses(Language::Computed) => Trial {
                is_for_lifting: true,
                ..computed(bytes)
            },
            Generator::Links => links(bytes),
            Generator::Lapses(Language::Links) => Trial {
                is_for_lifting: true,
                ..links(bytes)
            },
            Generator::Arrays => arrays(bytes),
            Generator::Lapses(Language::Arrays) => Trial {
                is_for_lifting: true,
                ..arrays(bytes)
            },
            Generator::Lapses(Language::Recursions) => recursions(bytes),
            Generator::Lapses(language) => lapses(bytes, language),
        };
        trial.settings = settings::draw(&trial);
        trial
    }
}

/// No input; plain numbers; text outside ASCII with odd line ends; and numbers that overflow.
const INPUTS: [&str; 4] = [
    "",
    "3 -7 12\n40 5 6 7 8 9 1 2 3\n",
    "añb\r\n€ 32767 -32768\nxyz\n\n",
    "1 2 2147483647 -2147483647 99999999999 4",
];
/// The Toulouse machine reads a line at a time.
const TOULOUSE_INPUTS: [&str; 3] = ["1\n0\n 7 \nx\n-3\nñ\r\n1\n", "", "2147483647\n\n0\n1"];

/// The steps after which a program is taken never to end.
const MAX_STEPS: u64 = 30_000;
/// The same, for the generators whose programs are short.
const MAX_STEPS_IF_SHORT: u64 = 10_000;
/// No generated routine is cut into units of this size.
const LARGE_UNIT: u32 = 3000;

/// Chooses a machine, an input and limits. Every generator starts with this, and adds its code.
fn trial_without_code(choices: &mut Choices<'_>) -> Trial {
    let word = choices.pick(&[WordSize::Bits16, WordSize::Bits32]);
    let tiny = choices.between(20, 160) as u32;
    let memory = choices.pick(&[32768, 1024, tiny, 32768, 400, 40000, 1024, 1 << 19]);
    let input = choices.pick(&INPUTS);
    Trial {
        max_steps: MAX_STEPS,
        max_output: choices.one_in(8).then(|| choices.below(40) as u64),
        cuts: [choices.below(256) as u8, choices.below(256) as u8],
        unit_size: choices.pick(&[LARGE_UNIT, LARGE_UNIT, 300, 40, LARGE_UNIT, 7]),
        ..Trial::new(Code::default(), Config::new(word, Some(memory)), input)
    }
}

fn toulouse_dialect(choices: &mut Choices<'_>) -> Dialect {
    Dialect::Toulouse(choices.pick(&[Year::Y2022, Year::Y2021, Year::Y2022, Year::Y2020]))
}

/// Text that does not translate is a fault of its generator.
fn expect_code(text: &str, translated: Result<Code, String>) -> Code {
    translated.unwrap_or_else(|errors| panic!("{text}\n{errors}"))
}

fn assembled(text: &str, config: Config) -> Code {
    expect_code(text, assemble(text, config.dialect))
}

/// A source whose results do not depend on how it is compiled, and a trial that lacks its code.
pub fn correct_triangle(bytes: &[u8]) -> (String, Trial) {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    trial.config = Config::new(trial.config.word, Some(32768));
    (random::program(choices, Conduct::Defined), trial)
}

fn triangle(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    let optimize = choices.one_in(3);
    let source = random::program(choices, Conduct::Careless);
    trial.code = expect_code(
        &source,
        compile("p.tri", &source, trial.config.word, optimize),
    );
    trial
}

/// The features of which every program can be compiled for a protocol.
pub fn features_for(protocol: Protocol) -> Set<Feature> {
    let mut lacking = Set::default();
    if protocol != Protocol::StaticLinks {
        lacking.insert(Feature::RoutineParameters);
    }
    if protocol == Protocol::SeveralResults {
        lacking.insert(Feature::NestedRoutines);
    }
    Set::all().difference(lacking)
}

fn protocols(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    let optimize = choices.one_in(3);
    let protocol = choices.pick(&[Protocol::Display, Protocol::SeveralResults]);
    let source = random::program_using(features_for(protocol), choices, Conduct::Careless);
    let compiled = compile_for(protocol, &source, trial.config.word, optimize);
    trial.code = expect_code(&source, compiled);
    trial
}

fn slips(bytes: &[u8]) -> Trial {
    // The slips come first, since the program may use up all the bytes that it is given.
    let (for_slips, for_program) = bytes.split_at(bytes.len().min(16));
    let choices = &mut Choices::from_bytes(for_slips);
    let mut trial = triangle(for_program);
    trial.code = trial.code.edited(|code| slips::apply(choices, code));
    trial
}

fn instructions(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    let text = instructions::program(choices, trial.config);
    trial.code = assembled(&text, trial.config);
    trial
}

fn computed(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    let memory = choices.pick(&[1024, 700, 32768, 40000]);
    trial.config = Config::new(trial.config.word, Some(memory));
    trial.max_steps = MAX_STEPS_IF_SHORT;
    let program = computed::program(choices);
    trial.input = program.input;
    // The program may have used up the bytes, so the last decision takes one of the cuts.
    let code = assembled(&program.text, trial.config);
    trial.code = computed::respell(&code, &mut Choices::from_bytes(&trial.cuts));
    trial
}

fn links(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    trial.config = Config::new(trial.config.word, Some(1024));
    trial.max_steps = MAX_STEPS_IF_SHORT;
    let program = links::program(choices);
    trial.input = program.input;
    trial.code = assembled(&program.text, trial.config);
    trial
}

fn arrays(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    // The smallest store just holds the globals, one frame and a row on the stack.
    let memory = choices.pick(&[1024, 32768, 65536, 256, 205]);
    trial.config = Config::new(trial.config.word, Some(memory));
    trial.input = format!("{} {}", choices.below(6), choices.below(4));
    let optimize = choices.one_in(3);
    let source = arrays::program(choices, trial.config.word);
    let compiled = compile("p.tri", &source, trial.config.word, optimize);
    trial.code = expect_code(&source, compiled);
    trial
}

fn recursions(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    // The smallest store is often filled.
    let memory = choices.pick(&[8192, 8192, 500]);
    trial.config = Config::new(trial.config.word, Some(memory));
    trial.is_for_lifting = true;
    let scale = recursions::Scale {
        depth: choices.pick(&[3, 8, 40]),
        calls: 80,
        laps: choices.pick(&[1, 2]),
        rows: choices.pick(&[1, 2, 14]),
    };
    let source = recursions::source(choices, scale);
    trial.code = expect_code(&source, compile("p.tri", &source, trial.config.word, false));
    trial
}

fn dense(bytes: &[u8], aim: Aim) -> Trial {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    let tight = choices.between(60, 130) as u32;
    let memory = choices.pick(&[600, 600, 600, tight]);
    trial.config = Config::new(trial.config.word, Some(memory));
    trial.max_steps = MAX_STEPS_IF_SHORT;
    trial.unit_size = aim.unit_size().unwrap_or(LARGE_UNIT);
    let program = dense::program(choices, trial.config, aim);
    trial.input = program.input;
    trial.code = assembled(&program.text, trial.config);
    trial
}

fn toulouse(bytes: &[u8]) -> Trial {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    trial.config.dialect = toulouse_dialect(choices);
    trial.input = choices.pick(&TOULOUSE_INPUTS).into();
    trial.max_steps = MAX_STEPS_IF_SHORT;
    let text = toulouse::program(choices, trial.config.dialect);
    trial.code = assembled(&text, trial.config);
    trial
}

fn transcribed(bytes: &[u8]) -> Trial {
    let (for_generator, for_program) = bytes.split_at(bytes.len().min(3));
    let choices = &mut Choices::from_bytes(for_generator);
    let aims: Vec<_> = Aim::all().collect();
    let dense = Generator::Dense(choices.pick(&aims));
    let generator = choices.pick(&[dense, dense, Generator::Slips]);
    let mut trial = generator.trial(for_program);
    trial.config.dialect = toulouse_dialect(choices);
    trial.code = transcribe(&trial.code, trial.config.dialect);
    trial
}

fn lapses(bytes: &[u8], language: Language) -> Trial {
    let choices = &mut Choices::from_bytes(bytes);
    let mut trial = trial_without_code(choices);
    trial.is_for_lifting = true;
    // A program must live until its lapse, so tiny stores and limits on output are rarer here.
    let tight = choices.between(150, 400) as u32;
    trial.config.memory = choices.pick(&[1024, 2000, tight, 600, 32768, 1024, 33000, 1024]);
    if trial.max_output.is_some() && !choices.one_in(2) {
        trial.max_output = None;
    }
    let optimize = choices.one_in(3);
    let style = choices.pick(&[Style::Indirect, Style::MergedPushes, Style::Both]);
    let mut written_in = language;
    if language == Language::Toulouse {
        written_in = choices.pick(&[Language::Triangle, Language::Pointers]);
        trial.config.dialect = toulouse_dialect(choices);
    }
    let (name, text) = match written_in {
        Language::Pointers => ("p.tasm", pointers::program(choices)),
        Language::Counters => {
            trial.input = format!("{} {}", choices.below(6), choices.below(4));
            ("p.tri", counters::program(choices))
        }
        _ => ("p.tri", random::program(choices, Conduct::Lapsing)),
    };
    let code = expect_code(&text, compile(name, &text, trial.config.word, optimize));
    trial.code = match language {
        Language::Restyled => restyle(&code, style),
        Language::Toulouse => transcribe(&code, trial.config.dialect),
        _ => code,
    };
    trial
}
