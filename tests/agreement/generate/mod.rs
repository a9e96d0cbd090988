//! Programs made from a string of bytes. Fewer and smaller bytes make a simpler program, so shrinking the
//! bytes shrinks the program; a fuzzer can supply them too.

mod instructions;
mod slips;
mod triangle;

use tam_machine::{Config, WordSize};

use crate::harness::{Trial, translate};

pub struct Choices<'a>(std::slice::Iter<'a, u8>);

impl Choices<'_> {
    /// 0 once the bytes run out.
    pub fn below(&mut self, bound: usize) -> usize {
        self.0.next().map_or(0, |&byte| usize::from(byte) % bound)
    }

    pub fn between(&mut self, low: i32, high: i32) -> i32 {
        low + self.below((high - low + 1) as usize) as i32
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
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
        code: Vec::new(),
        config: Config::new(word, Some(memory)),
        input: choices.pick(&INPUTS).into(),
        max_steps: 30_000,
        max_output: choices.one_in(8).then(|| choices.below(40) as u64),
        cuts: vec![choices.below(256) as u8, choices.below(256) as u8],
        unit_size: choices.pick(&[3000, 3000, 300, 40, 3000, 7]),
        is_brief: false,
    }
}

/// A well-typed program, which may index outside its arrays and read what it has not written.
pub fn triangle(bytes: &[u8]) -> Trial {
    let choices = &mut Choices(bytes.iter());
    let (trial, optimize) = (setting(choices), choices.one_in(3));
    let source = triangle::program(choices, false);
    let code = translate("p.tri", &source, trial.config.word, optimize)
        .unwrap_or_else(|errors| panic!("{source}\n{errors}"));
    Trial { code, ..trial }
}

/// A source whose results do not depend on how it is compiled, and a machine for it.
pub fn correct_triangle(bytes: &[u8]) -> (String, Trial) {
    let choices = &mut Choices(bytes.iter());
    let trial = setting(choices);
    (triangle::program(choices, true), Trial { config: Config::new(trial.config.word, Some(32768)), ..trial })
}

/// Compiled code with the mistakes of a faulty compiler.
pub fn slips(bytes: &[u8]) -> Trial {
    let (first, rest) = bytes.split_at(bytes.len().min(16));
    let mut trial = triangle(rest);
    slips::apply(&mut Choices(first.iter()), &mut trial.code);
    trial
}

/// Code that no compiler would write.
pub fn instructions(bytes: &[u8]) -> Trial {
    let choices = &mut Choices(bytes.iter());
    let trial = setting(choices);
    let text = instructions::program(choices, trial.config);
    let code = translate("p.tasm", &text, trial.config.word, false)
        .unwrap_or_else(|errors| panic!("{text}\n{errors}"));
    Trial { code, ..trial }
}
