//! `tam bench`

mod chart;
mod measure;
mod table;

use std::num::NonZeroU16;
use std::path::PathBuf;

use tam_machine::object::ObjectFormat;

use super::options::{Loading, Running, writable_format};
use super::process::Template;
use super::terminal::progress;
use super::{Exit, Failure, Result, files, print};
use measure::Bench;

#[derive(clap::Args)]
#[command(after_help = "\
NAME.in is the input. Each run starts with no native code, so times include compilation. `--engine` times one
engine only; the interpreter still runs once, to check the output and to count steps and depth.

Examples:
  tam bench fib.tri sieve.tri --svg chart.svg
  tam bench deep.tri --word 32 --sweep 1000,100000,10000000
  tam bench fib.tri --against 'java -cp tools Triangle.AbstractMachine.Interpreter {}'")]
pub struct Args {
    /// Triangle source, assembly or object code
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Timed runs on each engine, after a warm-up [default: 3 to 15, as fit in a second]
    #[arg(long, value_name = "N")]
    runs: Option<NonZeroU16>,
    /// Give each of these numbers in turn as the input
    #[arg(long, value_name = "N,N,...", value_delimiter = ',', conflicts_with = "input")]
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
    files::protect(args.svg.as_deref(), args.files.iter().chain(&args.running.input).map(PathBuf::as_path))?;
    let mut benches = Vec::new();
    for path in &args.files {
        let program = args.loading.load(path)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let bench = |size, input| Bench { name: name.clone(), size, program: program.clone(), input };
        if args.sweep.is_empty() {
            benches.push(bench(
                None,
                args.running
                    .stored_input(Some(path.with_extension("in").as_path()).filter(|path| path.exists()))?,
            ));
        }
        benches.extend(args.sweep.iter().map(|&size| bench(Some(size), format!("{size}\n"))));
    }

    let bar = progress(benches.len());
    let mut results = Vec::new();
    for bench in &benches {
        let result = measure::measure(args, bench, &bar).inspect_err(|_| bar.finish_and_clear())?;
        if !args.json {
            bar.suspend(|| print(table::text(&result, results.last())))?;
        }
        results.push(result);
        bar.inc(1);
    }
    bar.finish_and_clear();
    if args.json {
        print(format!("{:#}\n", table::json(&results)))?;
    }
    if let Some(path) = &args.svg {
        files::write(path, chart::svg(&results).as_bytes())?;
    }
    Ok(Exit::success_if(results.iter().all(|result| result.troubles.is_empty())))
}
