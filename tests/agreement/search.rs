//! The long search for programs on which the engines disagree.
//!
//!     cargo run --release --example search -- --minutes 30

// The tests use more of their harness than this does.
#![allow(dead_code)]

mod explore;
mod generate;
mod harness;
mod replay;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};
use std::{fs, thread};

use clap::Parser;

use explore::{Effort, bytes};
use generate::Generator;
use harness::{Fate, Trial};

/// Programs that a thread takes from one generator before it turns to the next.
const BATCH: u32 = 40;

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

struct Search {
    generators: Vec<Generator>,
    seed: u64,
    deadline: Instant,
    batches: AtomicU64,
    /// By [`Fate`].
    programs: [AtomicU64; 5],
    report: OnceLock<String>,
    /// If it keeps going.
    disagreements: Option<AtomicU64>,
}

impl Search {
    fn goes_on(&self) -> bool {
        self.report.get().is_none() && Instant::now() < self.deadline
    }

    fn work(&self) {
        while self.goes_on() {
            let batch = self.batches.fetch_add(1, Relaxed);
            let generator = self.generators[batch as usize % self.generators.len()];
            let effort = Effort {
                cases: BATCH,
                seed: self.seed << 32 | batch,
                shrinks: 4000,
            };
            let outcome = effort.spend(bytes(generator.bytes()), |bytes| {
                let time_limit = self
                    .disagreements
                    .is_some()
                    .then_some(Duration::from_millis(200));
                match (
                    Trial {
                        is_brief: true,
                        time_limit,
                        ..generator.trial(&bytes)
                    }
                    .check(None),
                    &self.disagreements,
                ) {
                    (Ok(found), _) => _ = self.programs[found.fate as usize].fetch_add(1, Relaxed),
                    (Err(_), Some(count)) => _ = count.fetch_add(1, Relaxed),
                    (Err(report), None) => return Err(report),
                }
                Ok(())
            });
            if let Err(report) = outcome {
                let _ = self.report.set(format!("; from {generator:?}\n{report}"));
            }
        }
    }
}

fn search(options: &Options) -> Result<(), String> {
    let clock = || {
        SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or_default()
            .as_secs()
    };
    // Half of all programs aim at lifted code.
    let more_lapses = Generator::of_lapses()
        .into_iter()
        .cycle()
        .take(Generator::all().count() - 10);
    let generators: Vec<_> = Generator::all()
        .chain(more_lapses)
        .filter(|each| format!("{each:?}").contains(&options.only))
        .collect();
    if generators.is_empty() {
        return Err(format!("no generator has `{}` in its name", options.only));
    }
    let (began, length) = (
        Instant::now(),
        Duration::try_from_secs_f64(options.minutes * 60.0),
    );
    let search = Search {
        generators,
        seed: options.seed.unwrap_or_else(clock),
        deadline: began + length.map_err(|error| format!("--minutes: {error}"))?,
        batches: AtomicU64::new(0),
        programs: Default::default(),
        report: OnceLock::new(),
        disagreements: options.keep_going.then(AtomicU64::default),
    };
    let threads = options
        .threads
        .unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from));
    println!(
        "seed {}, {} generators, {threads} threads",
        search.seed,
        search.generators.len()
    );
    let progress = || {
        let count = |fate: Fate| search.programs[fate as usize].load(Relaxed);
        let (programs, seconds) = (
            search
                .programs
                .iter()
                .map(|each| each.load(Relaxed))
                .sum::<u64>(),
            began.elapsed().as_secs_f64(),
        );
        let (early, late) = (count(Fate::GaveUpEarly), count(Fate::GaveUpLate));
        println!(
            "{programs} programs agree after {seconds:.0} s, {:.0} a second. Lifted code finished {} and gave up on {}; \
             where it counted, {early} early and {late} late",
            programs as f64 / seconds,
            count(Fate::Finished),
            count(Fate::GaveUp) + early + late,
        );
    };
    thread::scope(|scope| {
        (0..threads).for_each(|_| _ = scope.spawn(|| search.work()));
        for tick in (1..).take_while(|_| search.goes_on()) {
            thread::sleep(Duration::from_secs(1));
            if tick % 15 == 0 {
                progress();
            }
        }
    });
    progress();
    search
        .disagreements
        .iter()
        .for_each(|count| println!("{} disagree", count.load(Relaxed)));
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

fn main() -> ExitCode {
    let options = Options::parse();
    let outcome = match &options.replay {
        Some(file) => fs::read_to_string(file)
            .map_err(|error| format!("cannot read {}: {error}", file.display()))
            .and_then(|text| Trial::read(&text)?.check(None))
            .map(|_| println!("the engines agree")),
        None => search(&options),
    };
    outcome.map_or_else(
        |report| {
            eprintln!("{report}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
