//! `tam bench`, which times the engines side by side.

use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::template::Template;
use tam_classroom::host::{files, signals};
use tam_machine::object::ObjectFormat;

use super::options::{Loading, Running, hidden, writable_format};
use super::terminal::{palette, print_summary, progress};
use crate::Engine;
use crate::bench::measure::{self, Bench, Measured, Method};
use crate::bench::{chart, table};

/// The engines that are timed by default. Speed-ups are measured against the first.
const ALL_ENGINES: [Engine; 4] = [
    Engine::Interpreter,
    Engine::Jit,
    Engine::Auto,
    Engine::Lifted,
];

#[derive(clap::Args)]
#[command(
    mut_arg("sanitize", hidden),
    after_help = "\
NAME.in is the input. Each run starts with no native code, so times include compilation. `--engine` times one
engine only; the interpreter still runs once, to check the output and to count steps and depth.

Examples:
  tam bench fib.tri sieve.tri --svg chart.svg
  tam bench deep.tri --word 32 --sweep 1000,100000,10000000
  tam bench fib.tri --against 'java -cp tools Triangle.AbstractMachine.Interpreter {}'"
)]
pub struct Args {
    /// Triangle source, assembly or object code
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Timed runs on each engine, after a warm-up [default: 3 to 15, as fit in a second]
    #[arg(long, value_name = "N")]
    runs: Option<NonZeroU16>,
    /// Give each of these numbers in turn as the input
    #[arg(
        long,
        value_name = "N,N,...",
        value_delimiter = ',',
        conflicts_with = "input"
    )]
    sweep: Vec<i64>,
    /// Also time this command, in which {} is the object file
    #[arg(long, value_name = "COMMAND", value_parser = Template::parse)]
    against: Vec<Template>,
    /// The object format that such commands are given
    #[arg(long, value_name = "FORMAT", default_value = "classic", value_parser = writable_format())]
    to: ObjectFormat,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// Draw the results as a chart
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    loading: Loading,
}

pub fn bench(args: &Args) -> Result<Exit> {
    if args.running.sanitize {
        return Err(Failure::usage(
            "`bench` times the engines, so it does not take `--sanitize`; `run` does",
        ));
    }
    args.running.check_stdin(&args.files)?;
    files::reserve([&args.svg])?;
    let mut benches = Vec::new();
    for path in &args.files {
        benches.extend(args.benches_of(path)?);
    }

    signals::catch();
    let results = args.measure_all(&benches)?;
    if args.json {
        print_summary(&format!("{:#}\n", table::json(&results)))?;
    }
    if let Some(path) = &args.svg {
        files::write(path, chart::svg(&results).as_bytes())?;
    }
    Ok(Exit::success_if(
        results.iter().all(|result| result.troubles.is_empty()),
    ))
}

impl Args {
    /// Loads a program, and pairs it with its input, or with each input of the sweep.
    fn benches_of(&self, path: &Path) -> Result<Vec<Bench>> {
        let program = self.loading.load(path)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let bench = |size, input| Bench {
            name: name.to_string(),
            size,
            program: program.clone(),
            input,
        };
        let beside = path.with_extension("in");
        files::protect(&beside)?;
        if self.sweep.is_empty() {
            let input_file = beside.exists().then_some(beside.as_path());
            let input = self.running.stored_input(input_file)?;
            return Ok(vec![bench(None, input)]);
        }
        let sizes = self.sweep.iter();
        Ok(sizes
            .map(|&size| bench(Some(size), format!("{size}\n")))
            .collect())
    }

    fn method(&self) -> Method<'_> {
        let engines = match self.running.engine {
            Some(engine) => vec![engine],
            None => ALL_ENGINES.to_vec(),
        };
        Method {
            options: self.running.options(),
            engines,
            runs: self.runs.map(|runs| runs.get().into()),
            against: &self.against,
            format: self.to,
        }
    }

    /// Measures each bench in turn. Without `--json`, each table is printed as soon as it is ready.
    fn measure_all(&self, benches: &[Bench]) -> Result<Vec<Measured>> {
        let method = self.method();
        let bar = progress(benches.len());
        let mut results = Vec::new();
        for bench in benches {
            let result = measure::measure(&method, bench, &|message| bar.set_message(message));
            // A signal spoils the result, and is the real cause of any failure.
            let result = signals::check()
                .and(result)
                .inspect_err(|_| bar.finish_and_clear())?;
            if !self.json {
                let text = table::text(&result, results.last(), palette());
                bar.suspend(|| print_summary(&text))?;
            }
            results.push(result);
            bar.inc(1);
        }
        bar.finish_and_clear();
        Ok(results)
    }
}
