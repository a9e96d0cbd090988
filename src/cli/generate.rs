//! `tam generate`, which writes a suite of basic and random programs.

use std::num::NonZeroU16;
use std::path::PathBuf;

use rayon::prelude::*;
use tam_classroom::failure::{Exit, Result};
use tam_classroom::fuzz::cases;
use tam_classroom::host::{files, signals};
use tam_classroom::suite::in_parallel;
use tam_inspect::show::counted;

use super::language_option::LanguageOption;
use super::options::{Generating, choice, word_name};
use super::terminal::{print, print_message, progress};
use crate::WordSize;

#[derive(clap::Args)]
#[command(after_help = "\
The basic programs go in a folder for each feature, and the random ones in `random`.

Examples:
  tam generate cases
  tam generate cases --count 1000 --seed 7 --without records,routine-parameters")]
pub struct Args {
    /// A folder that is new or empty
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Random programs to write, after the small fixed ones that test each feature
    #[arg(long, value_name = "N", default_value_t = 100)]
    count: u32,
    #[command(flatten)]
    generating: Generating,
    #[command(flatten)]
    language: LanguageOption,
    /// Bits in an arithmetic result, which set `maxint`
    #[arg(long, value_name = "BITS", default_value = "16", value_parser = choice([WordSize::Bits16, WordSize::Bits32], word_name))]
    word: WordSize,
    /// Programs to write at a time [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroU16>,
}

pub fn generate(args: &Args) -> Result<Exit> {
    let plan = args
        .generating
        .plan(args.count, args.word, args.language.get())?;
    let folder = &args.folder;
    let mut entries = cases::make_folder(folder)?;
    if entries.next().is_some() {
        return Err(files::failure(
            "write a suite in",
            folder,
            "it is not empty; name a new folder",
        ));
    }
    signals::catch();
    for note in plan.course.notes() {
        print_message(format!("note: {note}"));
    }

    let basics = plan.allowed_basics();
    let bar = progress(basics.len() + args.count as usize);
    let basic = basics.par_iter().map(|basic| basic.program.clone());
    let random = (1..=args.count)
        .into_par_iter()
        .map(|number| plan.random(number));
    let written = in_parallel(args.jobs, || {
        basic.chain(random).try_for_each(|named| {
            signals::check()?;
            cases::write(&folder.join(&named.origin.name), &named.case)?;
            bar.inc(1);
            Ok(())
        })
    });
    bar.finish_and_clear();
    written.flatten()?;

    print(format!(
        "wrote {} and {} in {}\n",
        counted(basics.len(), "basic program"),
        counted(args.count, "random one"),
        folder.display()
    ))?;
    Ok(Exit::Success)
}
