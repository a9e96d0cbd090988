//! The long search for programs on which the engines disagree.
//!
//! ```text
//! cargo run --release --example search -- --minutes 30
//! ```
//!
//! Every thread takes batches of programs from the generators in turn, and makes one run of each
//! program. The first disagreement is shrunk and saved, and ends the search. A batch's programs
//! depend only on the seed and the batch's number, so a seed repeats a search on any number of
//! threads.

// The tests use more of these modules than the search does.
#![allow(dead_code)]

mod explore;
mod generate;
mod harness;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};
use std::{fs, thread};

use clap::Parser;

use explore::{Effort, bytes};
use generate::Generator;
use harness::trial::{Fate, Trial};

/// Programs that a thread takes from one generator before it turns to the next.
const BATCH_SIZE: u32 = 40;
/// The most attempts to simplify a program that shows a disagreement.
const MAX_SHRINKS: u32 = 4000;
const SECONDS_BETWEEN_PROGRESS: u64 = 15;
/// With `--keep-going` a compiler is taken to be broken, so its code may never end by itself.
const TIME_LIMIT_IF_BROKEN: Duration = Duration::from_millis(200);

#[derive(Parser)]
struct Options {
    #[arg(long, default_value_t = 10.0)]
    minutes: f64,
    /// By default, the time of day
    #[arg(long)]
    seed: Option<u64>,
    /// By default, one for each core
    #[arg(long)]
    threads: Option<usize>,
    /// Use only the generators that have this in their names
    #[arg(long, default_value = "")]
    only: String,
    /// Where a program that shows a disagreement is saved
    #[arg(long, default_value = "disagreement.tasm")]
    save: PathBuf,
    /// Try a saved program again, instead of searching
    #[arg(long)]
    replay: Option<PathBuf>,
    /// Count the disagreements and go on, to see that a broken compiler cannot kill or hang the process
    #[arg(long)]
    keep_going: bool,
}

/// What the threads of a search share.
struct Search {
    generators: Vec<Generator>,
    seed: u64,
    keeps_going: bool,
    began: Instant,
    deadline: Instant,
    batches_begun: AtomicU64,
    /// The programs on which the engines agreed, indexed by [`Fate`].
    agreements: [AtomicU64; 5],
    /// The other programs, which are only counted if the search keeps going.
    disagreements: AtomicU64,
    /// The report of the disagreement that ended the search.
    report: OnceLock<String>,
}

impl Search {
    fn new(options: &Options) -> Result<Search, String> {
        let generators = generators_named(&options.only)?;
        let length = Duration::try_from_secs_f64(options.minutes * 60.0)
            .map_err(|error| format!("--minutes: {error}"))?;
        let time_of_day = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let began = Instant::now();
        Ok(Search {
            generators,
            seed: options.seed.unwrap_or(time_of_day.as_secs()),
            keeps_going: options.keep_going,
            began,
            deadline: began + length,
            batches_begun: AtomicU64::new(0),
            agreements: Default::default(),
            disagreements: AtomicU64::new(0),
            report: OnceLock::new(),
        })
    }

    fn goes_on(&self) -> bool {
        self.report.get().is_none() && Instant::now() < self.deadline
    }

    /// Searches on some new threads, while this one prints their progress.
    fn run(&self, threads: usize) {
        thread::scope(|scope| {
            for _ in 0..threads {
                scope.spawn(|| self.work());
            }
            let mut seconds = 0;
            while self.goes_on() {
                thread::sleep(Duration::from_secs(1));
                seconds += 1;
                if seconds % SECONDS_BETWEEN_PROGRESS == 0 {
                    self.print_progress();
                }
            }
        });
    }

    fn work(&self) {
        while self.goes_on() {
            let batch = self.batches_begun.fetch_add(1, Relaxed);
            let generator = self.generators[batch as usize % self.generators.len()];
            let effort = Effort {
                cases: BATCH_SIZE,
                seed: self.seed << 32 | batch,
                shrinks: MAX_SHRINKS,
            };
            let outcome = effort.spend(bytes(generator.useful_bytes()), |bytes| {
                self.check(generator.trial(&bytes))
            });
            if let Err(report) = outcome {
                // If another thread has found one first, its report stands.
                let _ = self.report.set(format!("; from {generator:?}\n{report}"));
            }
        }
    }

    /// Makes one run of a trial, and counts the result. An error is a report that ends the search.
    fn check(&self, mut trial: Trial) -> Result<(), String> {
        trial.settings.is_brief = true;
        if self.keeps_going {
            trial.time_limit = Some(TIME_LIMIT_IF_BROKEN);
        }
        let counter = match trial.check(None) {
            Ok(remains) => &self.agreements[remains.fate as usize],
            Err(_) if self.keeps_going => &self.disagreements,
            Err(report) => return Err(report),
        };
        counter.fetch_add(1, Relaxed);
        Ok(())
    }

    fn print_progress(&self) {
        let count = |fate: Fate| self.agreements[fate as usize].load(Relaxed);
        let finished = count(Fate::Finished);
        let early = count(Fate::GaveUpEarly);
        let late = count(Fate::GaveUpLate);
        let gave_up = count(Fate::GaveUp) + early + late;
        let programs = count(Fate::NotTried) + finished + gave_up;
        let seconds = self.began.elapsed().as_secs_f64();
        let rate = programs as f64 / seconds;
        println!(
            "{programs} programs agree after {seconds:.0} s, {rate:.0} a second. \
             Lifted code finished {finished} and gave up on {gave_up}; \
             where it counted, {early} early and {late} late"
        );
    }
}

/// The generators that have `part` in their names. One that is listed twice gets twice the turns.
fn generators_named(part: &str) -> Result<Vec<Generator>, String> {
    let mut generators: Vec<_> = Generator::all().collect();
    // The lapses are repeated until about half of all programs aim at lifted code.
    let repeats = generators.len() - 10;
    generators.extend(Generator::of_lapses().into_iter().cycle().take(repeats));
    generators.retain(|generator| format!("{generator:?}").contains(part));
    if generators.is_empty() {
        return Err(format!("no generator has `{part}` in its name"));
    }
    Ok(generators)
}

fn search(options: &Options) -> Result<(), String> {
    let search = Search::new(options)?;
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let threads = options.threads.unwrap_or(cores);
    println!(
        "seed {}, {} generators, {threads} threads",
        search.seed,
        search.generators.len()
    );
    search.run(threads);
    search.print_progress();
    if search.keeps_going {
        println!("{} disagree", search.disagreements.load(Relaxed));
    }
    let Some(report) = search.report.get() else {
        return Ok(());
    };
    let file = options.save.display();
    fs::write(&options.save, report)
        .map_err(|error| format!("{report}\ncannot save this as {file}: {error}"))?;
    Err(format!(
        "{report}\nThe engines disagree. `--replay {file}` tries this program again."
    ))
}

fn replay(file: &Path) -> Result<(), String> {
    let text = fs::read_to_string(file)
        .map_err(|error| format!("cannot read {}: {error}", file.display()))?;
    Trial::read(&text)?.check(None)?;
    println!("the engines agree");
    Ok(())
}

fn main() -> ExitCode {
    let options = Options::parse();
    let outcome = match &options.replay {
        Some(file) => replay(file),
        None => search(&options),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(report) => {
            eprintln!("{report}");
            ExitCode::FAILURE
        }
    }
}
