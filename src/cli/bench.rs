//! `tam bench`

use std::num::NonZeroU16;
use std::path::PathBuf;

use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::template::Template;
use tam_classroom::host::{files, signals};
use tam_machine::object::ObjectFormat;

use super::options::{Loading, Running, hidden, writable_format};
use super::terminal::{palette, progress, summarise};
use crate::Engine;
use crate::bench::measure::{self, Bench, Method};
use crate::bench::{chart, table};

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
        let program = args.loading.load(path)?;
        let name = path
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        let bench = |size, input| Bench {
            name: name.clone(),
            size,
            program: program.clone(),
            input,
        };
        files::protect(&path.with_extension("in"))?;
        if args.sweep.is_empty() {
            benches.push(bench(
                None,
                args.running.stored_input(
                    Some(path.with_extension("in").as_path()).filter(|path| path.exists()),
                )?,
            ));
        }
        benches.extend(
            args.sweep
                .iter()
                .map(|&size| bench(Some(size), format!("{size}\n"))),
        );
    }

    let all = vec![
        Engine::Interpreter,
        Engine::Jit,
        Engine::Auto,
        Engine::Lifted,
    ];
    let method = Method {
        options: args.running.options(),
        engines: args.running.engine.map_or(all, |engine| vec![engine]),
        runs: args.runs.map(|runs| runs.get().into()),
        against: &args.against,
        format: args.to,
    };
    signals::catch();
    let bar = progress(benches.len());
    let mut results = Vec::new();
    for bench in &benches {
        let result = measure::measure(&method, bench, &|message| bar.set_message(message));
        let result = signals::check()
            .and(result)
            .inspect_err(|_| bar.finish_and_clear())?;
        if !args.json {
            bar.suspend(|| summarise(&table::text(&result, results.last(), palette())))?;
        }
        results.push(result);
        bar.inc(1);
    }
    bar.finish_and_clear();
    if args.json {
        summarise(&format!("{:#}\n", table::json(&results)))?;
    }
    if let Some(path) = &args.svg {
        files::write(path, chart::svg(&results).as_bytes())?;
    }
    Ok(Exit::success_if(
        results.iter().all(|result| result.troubles.is_empty()),
    ))
}
