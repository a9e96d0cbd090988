//! `tam bench`, which times the engines side by side.

mod outputs;
mod programs;
mod sweep;

use std::num::NonZeroU16;
use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches};
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::template::Template;
use tam_classroom::host::{files, signals};
use tam_engine::internal::ProgramInternals;
use tam_inspect::show::{counted, harmless};
use tam_machine::object::ObjectFormat;

use super::options::{Loading, Running, hidden, writable_format};
use super::terminal::{print_message, print_summary, progress};
use crate::Engine;
use crate::bench::baseline::Baseline;
use crate::bench::computer::Computer;
use crate::bench::measure;
use crate::bench::plan::{Bench, Method};
use crate::bench::results::{MAX_UNCERTAINTY, Measured, Timing};
use crate::bench::table;
use outputs::Outputs;
use sweep::{Sizes, sizes};

/// The engines that are timed by default. Speed-ups are measured against the first.
const ALL_ENGINES: [Engine; 4] = [
    Engine::Interpreter,
    Engine::Jit,
    Engine::Auto,
    Engine::Lifted,
];
/// The limit on output without `--max-output`. The output is held in memory, to be compared.
const DEFAULT_MAX_OUTPUT: u64 = 1 << 30;
/// A row that seems slower than its baseline must be so in this many more measurements.
const CONFIRMATIONS: usize = 2;

#[derive(clap::Args)]
#[command(
    mut_arg("sanitize", hidden),
    mut_arg("engine", |arg| listed(arg, "The engines to time; speed-ups are against the first [default: all]")),
    mut_arg("protocol", |arg| listed(arg, "Compile Triangle for each of these call protocols [default: static-links]")),
    after_help = "\
NAME.in is the input. The interpreter first runs once, untimed, to find the right output and to count steps and calls.

The columns:
  median        a whole run, which starts with no native code
  95% interval  where the true median lies; `?` marks one that is too wide to quote
  warm          a run that finds its native code ready
  compile       the part of a whole run in which it was compiling
  CPU           the processor time of a whole run, on all cores
  memory        the peak memory of a `tam run` process
  per call      the warm time, divided by the number of calls
  growth        the median, divided by that of the size before
  time over P   the median, divided by that under the first protocol, P

Examples:
  tam bench deep.tri --word 32 --sweep 1000..10000000 --svg chart.svg
  tam bench deep.tri --engine jit --no-inline --protocol static-links,display --markdown -
  tam bench fib.tri --save old.json          and later: --baseline old.json
  tam bench fib.tri --against 'java -cp tools Triangle.AbstractMachine.Interpreter {}'"
)]
pub struct Args {
    /// Triangle source, assembly or object code
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Timed runs on each engine [default: 6 to 100, until the median is precise or a second is spent]
    #[arg(long, value_name = "N")]
    runs: Option<NonZeroU16>,
    /// Give each of these numbers in turn as the input, as in 20,25 or 5K; 1000..100000 goes up by factors of ten
    #[arg(long, value_name = "SIZES", value_delimiter = ',', conflicts_with = "input", value_parser = sizes)]
    sweep: Vec<Sizes>,
    /// Make `jit` perform every CALL and RETURN as a real call and return
    #[arg(long)]
    no_inline: bool,
    /// Also time this command, in which {} is the object file
    #[arg(long, value_name = "COMMAND", value_parser = Template::parse)]
    against: Vec<Template>,
    /// The object format that the commands of `--against` are given
    #[arg(long, value_name = "FORMAT", default_value = "classic", value_parser = writable_format())]
    to: ObjectFormat,
    /// Compare with results from `--save`, and exit with 1 if an engine has become clearly slower
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    loading: Loading,
}

/// Makes a shared option take a list. Its field then has only the first value.
fn listed(arg: Arg, help: &'static str) -> Arg {
    arg.action(ArgAction::Append)
        .value_delimiter(',')
        .value_name("NAME,...")
        .help(help)
}

/// The items in their order, with any repeats left out.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut distinct = Vec::new();
    for item in items {
        if !distinct.contains(&item) {
            distinct.push(item);
        }
    }
    distinct
}

/// The values of an option that is [`listed`].
fn list<T: Copy + PartialEq + Send + Sync + 'static>(matches: &ArgMatches, id: &str) -> Vec<T> {
    distinct(matches.get_many(id).into_iter().flatten().copied())
}

pub fn bench(args: &Args, matches: &ArgMatches) -> Result<Exit> {
    if args.running.sanitize {
        return Err(Failure::usage(
            "`bench` times the engines, so it does not take `--sanitize`; `run` does",
        ));
    }
    args.running
        .check_stdin(args.files.iter().chain(&args.baseline))?;
    let Outputs {
        save,
        csv,
        markdown,
        svg,
        ..
    } = &args.outputs;
    files::reserve_reports([csv, markdown, svg])?;
    // The baseline is read before `--save` is reserved, so that one command can renew it.
    let baseline = args.baseline.as_deref().map(Baseline::read).transpose()?;
    files::reserve_reports([save])?;
    files::check_writable([save, csv, markdown, svg].into_iter().flatten())?;
    if args.outputs.json && files::claims_stdout() {
        return Err(Failure::usage(
            "`--json` writes to standard output, so give the other outputs a name, and not `-`",
        ));
    }

    let method = args.method(list(matches, "engine"));
    let protocols = list(matches, "protocol");
    let mut benches = Vec::new();
    let mut has_refusals = false;
    for path in distinct(&args.files) {
        let loaded = args.load(path, &protocols)?;
        benches.extend(loaded.benches);
        has_refusals |= loaded.was_refused;
    }
    let computer = Computer::this();
    args.check_setup(&method, &benches, baseline.as_ref(), &computer)?;

    signals::catch();
    let results = args.measure_all(&method, &benches, baseline.as_ref())?;
    let save = args
        .outputs
        .place_to_save(&results, baseline.as_ref(), args.baseline.as_deref());
    args.outputs.write(&results, &computer, save)?;
    let exit = conclude(&results, baseline.is_some());
    Ok(exit.max(Exit::success_if(!has_refusals)))
}

/// Says what holds for the results as a whole, and gives the exit code.
fn conclude(results: &[Measured], has_baseline: bool) -> Exit {
    let rows = |test: fn(&Timing) -> bool| {
        let timings = results.iter().flat_map(|measured| &measured.timings);
        timings.filter(|timing| test(timing)).count()
    };
    let noisy = rows(Timing::is_noisy);
    if noisy > 0 {
        print_message(format!(
            "warning: the computer is too noisy, and has left {} uncertain by more than {:.0}%; \
             close other programs, or ask for more `--runs`",
            counted(noisy, "timing"),
            100.0 * MAX_UNCERTAINTY
        ));
    }
    let unmatched = rows(|timing| timing.change.is_none());
    if has_baseline && unmatched > 0 {
        let unmatched = counted(unmatched, "row");
        print_message(format!(
            "warning: the baseline has nothing to compare with {unmatched}"
        ));
    }
    let slower = rows(Timing::is_slower);
    if slower > 0 {
        print_message(format!(
            "slower than the baseline: {}",
            counted(slower, "row")
        ));
    }
    let has_troubles = results.iter().any(|result| !result.troubles.is_empty());
    Exit::success_if(slower == 0 && !has_troubles)
}

/// Measures a bench, and again as long as a row has been slower than its baseline every time.
fn measure_against(
    method: &Method<'_>,
    bench: &Bench,
    baseline: Option<&Baseline>,
    show_progress: &dyn Fn(String),
) -> Result<Measured> {
    let mut measured = measure::measure(method, bench, show_progress)?;
    let Some(baseline) = baseline else {
        return Ok(measured);
    };
    baseline.compare(&mut measured);
    for _ in 0..CONFIRMATIONS {
        if !measured.timings.iter().any(Timing::is_slower) {
            break;
        }
        let mut again = measure::measure(method, bench, show_progress)?;
        baseline.compare(&mut again);
        for later in again.timings {
            let mut timings = measured.timings.iter_mut();
            if let Some(earlier) =
                timings.find(|each| each.engine == later.engine && each.is_slower())
            {
                *earlier = later;
            }
        }
    }
    Ok(measured)
}

impl Args {
    fn method(&self, engines: Vec<Engine>) -> Method<'_> {
        let mut options = self.running.options();
        options.max_output.get_or_insert(DEFAULT_MAX_OUTPUT);
        let under_any_protocol = Loading {
            protocol: None,
            ..self.loading.clone()
        };
        Method {
            options,
            settings: self.arguments(&under_any_protocol).join(" "),
            engines: if engines.is_empty() {
                ALL_ENGINES.to_vec()
            } else {
                engines
            },
            no_inline: self.no_inline,
            runs: self.runs.map(|runs| runs.get().into()),
            against: &self.against,
            format: self.to,
        }
    }

    /// Warns of what would make the figures mislead. A baseline that could catch nothing is an error.
    fn check_setup(
        &self,
        method: &Method<'_>,
        benches: &[Bench],
        baseline: Option<&Baseline>,
        computer: &Computer,
    ) -> Result<()> {
        if cfg!(debug_assertions) {
            print_message(
                "warning: this build of tam is slow; time one from `cargo build --release`",
            );
        }
        if self.no_inline && !method.engines.contains(&Engine::Jit) {
            print_message(
                "warning: `--no-inline` applies only to `jit`, which is not among the engines",
            );
        }
        let deaf = benches
            .iter()
            .filter(|bench| !bench.program.image().reads_input());
        if !self.sweep.is_empty() {
            for name in distinct(deaf.map(|bench| &bench.identity.name)) {
                print_message(format!(
                    "warning: {name} reads no input, so `--sweep` changes nothing"
                ));
            }
        }
        let starved = benches
            .iter()
            .filter(|bench| bench.program.image().reads_input() && bench.input.is_empty());
        for name in distinct(starved.map(|bench| &bench.identity.name)) {
            print_message(format!(
                "warning: {name} reads input, but none was given; use `--sweep` or `--input`"
            ));
        }
        let (Some(baseline), Some(path)) = (baseline, &self.baseline) else {
            return Ok(());
        };
        if let Some(other) = baseline
            .computer
            .as_ref()
            .filter(|other| !other.is_like(computer))
        {
            print_message(format!(
                "warning: the baseline is from another computer: {}",
                harmless(&other.to_string())
            ));
        }
        if !benches.iter().any(|bench| baseline.has(&bench.identity)) {
            return Err(Failure::usage(format!(
                "{} has none of these benchmarks; it has [{}]",
                path.display(),
                harmless(&baseline.titles().join(", "))
            )));
        }
        Ok(())
    }

    /// Measures each bench in turn. Without `--json`, each table is printed as soon as it is ready.
    fn measure_all(
        &self,
        method: &Method<'_>,
        benches: &[Bench],
        baseline: Option<&Baseline>,
    ) -> Result<Vec<Measured>> {
        let bar = progress(benches.len());
        let mut results = Vec::new();
        for bench in benches {
            let result =
                measure_against(method, bench, baseline, &|message| bar.set_message(message));
            // A signal spoils the result, and is the real cause of any failure.
            let result = signals::check()
                .and(result)
                .inspect_err(|_| bar.finish_and_clear())?;
            if !self.outputs.json {
                let text = table::text(&result, &results);
                bar.suspend(|| print_summary(&text))?;
            }
            results.push(result);
            bar.inc(1);
        }
        bar.finish_and_clear();
        Ok(results)
    }
}
