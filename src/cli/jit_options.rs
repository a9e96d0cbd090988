//! The options that change how the JIT compiles. The hidden ones are for those who work on it, and
//! docs/optimisations.md explains them.

use clap::builder::PossibleValuesParser;
use tam_engine::internal::ProgramInternals;
use tam_jit::{LeftOut, Pass, Passes, Tuning};

use super::options::choice;
use crate::Program;

// A doc comment here would replace the description of each command that uses the group.
#[derive(clap::Args)]
pub struct JitOptions {
    /// Make `jit` perform every CALL and RETURN as a real call and return
    #[arg(long)]
    pub no_inline: bool,
    /// Compile without these passes or optimisations
    #[arg(long, hide = true, value_name = "NAME", value_delimiter = ',', value_parser = PossibleValuesParser::new(LeftOut::all_names()))]
    leave_out: Vec<String>,
    /// Print the IR of lifted code on standard error, before and after these passes
    #[arg(long, hide = true, value_name = "PASS", value_delimiter = ',', value_parser = choice(Pass::ALL.iter().copied(), Pass::name))]
    dump_pass: Vec<Pass>,
}

impl JitOptions {
    fn tuning(&self) -> Tuning {
        let names = self.leave_out.iter().map(String::as_str);
        let left_out = LeftOut::from_names(names).expect("clap has checked the names");
        let mut dumped_passes = Passes::default();
        for &pass in &self.dump_pass {
            dumped_passes.add(pass);
        }
        let mut tuning = Tuning {
            left_out,
            dumped_passes,
            ..Tuning::default()
        };
        if self.no_inline {
            tuning.perform_every_call();
        }
        tuning
    }

    /// The program, with a JIT that follows these options.
    pub fn apply(&self, program: Program) -> Program {
        program.with_new_jit(self.tuning())
    }
}
