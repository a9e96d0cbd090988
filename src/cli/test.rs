//! `tam test`, which runs a suite with our own compiler or with an outside one.

use std::path::PathBuf;
use std::time::Instant;

use clap::ArgMatches;
use tam_classroom::failure::{self, Exit, Result};
use tam_classroom::host::{files, signals};
use tam_classroom::suite::cases::discover::Purpose;
use tam_classroom::suite::cases::rules::Rules;
use tam_classroom::suite::cases::selection::Shard;
use tam_classroom::suite::cases::selection::Suite;
use tam_classroom::suite::in_parallel;
use tam_classroom::suite::reports::Summary;
use tam_classroom::suite::reports::coverage::Coverage;
use tam_classroom::suite::running::destinations::Destinations;
use tam_classroom::suite::running::runner::Runner;
use tam_classroom::suite::running::trial::Tools;
use tam_classroom::suite::toolchain::compiler::Compiler;
use tam_inspect::show::harmless;

use super::config::{Config, Settled};
use super::suites::{INPUT_HELP, Shared};
use super::terminal::{palette, print_message, print_summary, progress};

#[derive(clap::Args)]
#[command(mut_arg("input", |arg| arg.help(INPUT_HELP)))]
#[command(after_help = "\
NAME.tri, NAME.tasm or NAME.tam is a test. NAME.in is its input, NAME.out its expected output and NAME.status
its expected status. NAME.CASE.in, .out and .status give it several cases.
If NAME must be rejected, NAME.twin is a legal source much like it. The rejection counts only if the twin is accepted.
Unless told otherwise, a case stops after 5s, or 8M more output than is expected.

Examples:
  tam test cases/
  tam test cases/ --filter loops/ --bless
  tam test cases/ --shard 2/4 --junit results.xml
  tam test cases/ --compiler 'java -cp bin Triangle.Compiler {src}' --reuse-jvm --keep failed")]
pub struct Args {
    /// Programs, or folders to search for them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Stop at the first failure
    #[arg(long)]
    fail_fast: bool,
    /// Run only part K of N, counted from 1
    #[arg(long, value_name = "K/N", value_parser = shard)]
    shard: Option<Shard>,
    /// Record each case's output and status as the expected ones, in its .out and .status files
    #[arg(long)]
    bless: bool,
    /// Say which features of Triangle no case runs
    #[arg(long)]
    coverage: bool,
    /// Write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    shared: Shared,
}

/// Parses `K/N`.
fn shard(text: &str) -> std::result::Result<Shard, &'static str> {
    if let Some((part, parts)) = text.split_once('/')
        && let (Ok(part), Ok(parts)) = (part.parse(), parts.parse())
        && let Some(shard) = Shard::new(part, parts)
    {
        return Ok(shard);
    }
    Err("expected K/N with K from 1 to N, such as 2/4")
}

pub fn test(args: Args, matches: &ArgMatches) -> Result<Exit> {
    let args = with_config(args, matches)?;
    let began = Instant::now();
    let shared = &args.shared;
    let suite = args.find_suite()?;
    let rules = Rules {
        bless: args.bless,
        fail_fast: args.fail_fast,
        ..shared.rules()
    };
    // Standard input is read, and kept for later, while Ctrl-C can still end the wait for it.
    for path in args.paths.iter().chain(&rules.input) {
        if files::is_standard(path) {
            files::read_input(path)?;
        }
    }
    signals::catch();
    let summary = args.run_suite(&suite, &rules, began)?;
    args.report(&summary)?;
    Ok(Exit::success_if(
        summary.failed() == 0 && summary.problems.is_empty(),
    ))
}

/// Adds the options from the file of `--config`, if there is one.
fn with_config(args: Args, matches: &ArgMatches) -> Result<Args> {
    let Some(path) = &args.shared.config else {
        return Ok(args);
    };
    let config = Config::read::<Args>(path, matches)?;
    let Settled { mut args, origins } = config.settle::<Args>(None)?;
    args.shared.anchor_commands(&origins)?;
    // A compiler with `{dir}` is meant for the submissions of `mark`, and `test` has none.
    let compiler = &mut args.shared.compiler;
    if compiler
        .take_if(|command| command.mentions("{dir}"))
        .is_some()
    {
        print_message(
            "note: `compiler` is ignored, since it has {dir}, which only `tam mark` fills in",
        );
    }
    Ok(args)
}

impl Args {
    /// Finds the cases, and checks that no output would overwrite any of their files.
    fn find_suite(&self) -> Result<Suite> {
        let shared = &self.shared;
        files::reserve_reports([&self.junit, &shared.csv])?;
        let purpose = if self.bless {
            Purpose::Blessing
        } else {
            Purpose::Testing
        };
        let suite = shared.suite(
            &self.paths,
            self.shard.unwrap_or(Shard::WHOLE_SUITE),
            purpose,
        )?;
        let destinations = Destinations {
            roots: &self.paths,
            suite: &suite,
            submissions: &[],
        };
        destinations.check_reports(self.junit.iter().chain(&shared.csv))?;
        if let Some(keep) = &shared.keep {
            destinations.check_keep(keep, std::slice::from_ref(keep))?;
        }
        Ok(suite)
    }

    /// Runs the cases. The time in the summary is counted from `began`.
    fn run_suite(&self, suite: &Suite, rules: &Rules, began: Instant) -> Result<Summary> {
        let shared = &self.shared;
        // The reference compiles the cases itself when they are blessed, or if there is no other
        // compiler. Otherwise it serves to explain the failures of the compiler on trial.
        let blesses_reference = self.bless && shared.reference.is_some();
        let jvms;
        let mut reference = None;
        let toolchain = if let Some(on_trial) = &shared.compiler
            && !blesses_reference
        {
            jvms = shared.jvms();
            reference = Some(shared.reference(suite, rules)?);
            Some(shared.toolchain(on_trial, jvms.as_ref()))
        } else {
            shared.reference_toolchain()
        };
        let compiler = toolchain.map(|toolchain| Compiler::new(toolchain, None, suite, rules));

        let bar = progress(suite.cases());
        let runner = Runner {
            tools: Tools {
                rules,
                compiler: compiler.as_ref(),
                reference: reference.as_ref(),
                submission: None,
            },
            keep: shared.keep.clone(),
            progress: &|cases| bar.inc(cases as u64),
        };
        let results = in_parallel(shared.jobs, || Ok(runner.run(&suite.chosen)?));
        bar.finish_and_clear();
        let results = results.flatten()?;

        for result in &results {
            if let Some(note) = &result.note {
                print_message(harmless(&format!("{}: {note}", result.name)));
            }
        }
        let mut problems = suite.problems.clone();
        if let Some(defect) = compiler.as_ref().and_then(Compiler::known_defect) {
            problems.push(defect.into());
        }
        let coverage = if self.coverage {
            Some(in_parallel(shared.jobs, || {
                Coverage::of(&suite.chosen, rules)
            })?)
        } else {
            None
        };
        Ok(Summary {
            coverage,
            skipped: suite.cases() - results.len(),
            results,
            problems,
            time: began.elapsed(),
        })
    }

    /// Prints the summary, and writes the files that were asked for.
    fn report(&self, summary: &Summary) -> Result<()> {
        let text = if self.shared.json {
            summary.json()
        } else {
            summary.text(palette())
        };
        let mut outcomes = vec![print_summary(&text)];
        if let Some(path) = &self.junit {
            outcomes.push(files::write_report(path, summary.junit()));
        }
        if let Some(path) = &self.shared.csv {
            outcomes.push(files::write_report(path, summary.csv()));
        }
        failure::all(outcomes)
    }
}
