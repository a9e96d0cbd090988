//! `tam test`

use std::path::PathBuf;
use std::time::Instant;

use clap::ArgMatches;
use tam_classroom::failure::{Exit, Result};
use tam_classroom::host::{files, signals};
use tam_classroom::suite::cases::discover::Purpose;
use tam_classroom::suite::cases::rules::Rules;
use tam_classroom::suite::in_parallel;
use tam_classroom::suite::reports::Summary;
use tam_classroom::suite::reports::coverage::Coverage;
use tam_classroom::suite::running::destinations::Destinations;
use tam_classroom::suite::running::runner::Runner;
use tam_classroom::suite::running::trial::Tools;
use tam_classroom::suite::toolchain::compiler::Compiler;
use tam_inspect::show::harmless;

use super::config::{Config, Settled};
use super::suites::Shared;
use super::terminal::{palette, progress, say, summarise};

#[derive(clap::Args)]
#[command(after_help = "\
NAME.tri, NAME.tasm or NAME.tam is a test. NAME.in is its input, NAME.out its expected output and NAME.status
its expected status. NAME.CASE.in, .out and .status give it several cases.
Unless told otherwise, a case stops after 5s, or 8M more output than is expected.

Examples:
  tam test cases/
  tam test cases/ --filter loops/ --bless
  tam test cases/ --shard 2/4 --junit results.xml
  tam test cases/ --compiler 'java -cp alice Triangle.Compiler {src}' --reuse-jvm --keep failed")]
pub struct Args {
    /// Programs, or folders to search for them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Stop at the first failure
    #[arg(long)]
    fail_fast: bool,
    /// Run only part K of N, counted from 1
    #[arg(long, value_name = "K/N", value_parser = shard)]
    shard: Option<(usize, usize)>,
    /// Write what each case does as its expectation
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

fn shard(text: &str) -> std::result::Result<(usize, usize), &'static str> {
    let parts = text
        .split_once('/')
        .and_then(|(part, parts)| part.parse().ok().zip(parts.parse().ok()));
    parts
        .filter(|&(part, parts)| (1..=parts).contains(&part))
        .ok_or("expected K/N with K from 1 to N, such as 2/4")
}

pub fn test(args: Args, matches: &ArgMatches) -> Result<Exit> {
    let Some(path) = &args.shared.config else {
        return run(&args);
    };
    let Settled::<Args> { mut args, origins } =
        Config::read::<Args>(path, matches)?.settle(None)?;
    args.shared.anchor(&origins)?;
    // The file's compiler is the class's, and `test` has no submission.
    args.shared
        .compiler
        .take_if(|command| command.mentions("{dir}"));
    run(&args)
}

fn run(args: &Args) -> Result<Exit> {
    let (began, shared) = (Instant::now(), &args.shared);
    files::reserve([&args.junit, &shared.csv])?;
    let purpose = if args.bless {
        Purpose::Blessing
    } else {
        Purpose::Testing
    };
    let suite = shared.suite(&args.paths, args.shard.unwrap_or((1, 1)), purpose)?;
    let destinations = Destinations {
        roots: &args.paths,
        suite: &suite,
        submissions: &[],
    };
    destinations.check_reports(args.junit.iter().chain(&shared.csv))?;
    shared
        .keep
        .iter()
        .try_for_each(|keep| destinations.check_keep(keep, std::slice::from_ref(keep)))?;
    let rules = Rules {
        bless: args.bless,
        fail_fast: args.fail_fast,
        ..shared.rules()
    };
    // Programs and input on standard input are read while Ctrl-C can still end the wait.
    args.paths
        .iter()
        .chain(&rules.input)
        .filter(|path| files::is_standard(path))
        .try_for_each(|path| files::read_input(path).map(drop))?;
    signals::catch();
    let on_trial = shared
        .compiler
        .as_ref()
        .filter(|_| !(args.bless && shared.reference.is_some()));
    let jvms = on_trial.and_then(|_| shared.jvms());
    let reference = on_trial
        .map(|_| shared.reference(&suite, &rules))
        .transpose()?;
    let toolchain = on_trial
        .or(shared.reference.as_ref())
        .map(|command| shared.toolchain(command, jvms.as_ref()));
    let compiler = toolchain.map(|toolchain| Compiler::new(toolchain, None, &suite, &rules));
    let bar = progress(suite.cases());
    let runner = Runner {
        tools: Tools {
            rules: &rules,
            compiler: compiler.as_ref(),
            reference: reference.as_ref(),
            submission: None,
        },
        keep: shared.keep.clone(),
        progress: &|cases| bar.inc(cases as u64),
    };
    let results = in_parallel(shared.jobs, || runner.run(&suite.chosen));
    bar.finish_and_clear();
    let results = results??;

    for (name, note) in results
        .iter()
        .filter_map(|result| Some((&result.name, result.note.as_ref()?)))
    {
        say(harmless(&format!("{name}: {note}")));
    }
    let defect = compiler
        .as_ref()
        .and_then(Compiler::known_defect)
        .map(String::from);
    let problems = suite.problems.iter().cloned().chain(defect).collect();
    let coverage = args
        .coverage
        .then(|| in_parallel(shared.jobs, || Coverage::of(&suite.chosen, &rules)))
        .transpose()?;
    let summary = Summary {
        coverage,
        skipped: suite.cases() - results.len(),
        results,
        problems,
        time: began.elapsed(),
    };
    summarise(&if shared.json {
        summary.json()
    } else {
        summary.text(palette())
    })?;
    if let Some(path) = &args.junit {
        files::write(
            path,
            &summary
                .junit()
                .map_err(|error| files::failure("write", path, error))?,
        )?;
    }
    if let Some(path) = &shared.csv {
        files::write(
            path,
            &summary
                .csv()
                .map_err(|error| files::failure("write", path, error))?,
        )?;
    }
    Ok(Exit::success_if(
        summary.failed() == 0 && summary.problems.is_empty(),
    ))
}
