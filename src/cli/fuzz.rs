//! `tam fuzz` and `tam reduce`

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::ArgMatches;
use indicatif::ProgressBar;
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::fuzz::campaign::Campaign;
use tam_classroom::fuzz::examiner::{Examiner, Progress};
use tam_classroom::fuzz::{cases, own, report};
use tam_classroom::host::{files, signals};
use tam_classroom::suite::cases::rules::Rules;
use tam_classroom::suite::cases::selection::Suite;
use tam_classroom::suite::in_parallel;
use tam_classroom::suite::running::repeat::{option, typed};
use tam_inspect::show::{counted, harmless};
use tam_machine::text;

use super::config::{Config, Settled};
use super::options::{Generating, hidden};
use super::suites::Shared;
use super::terminal::{palette, print, progress, say};

#[derive(clap::Args)]
#[command(
    after_help = "\
It tries a basic program for each construct and rule, and then random ones. Each failure is cut down to a few lines.

Examples:
  tam fuzz --compiler 'java -cp bin Triangle.Compiler {src}' --reuse-jvm
  tam fuzz --compiler 'mycc {src} -o {obj}' --without records,routine-parameters --keep findings
  tam fuzz --compiler 'mycc {src} -o {obj}' --count 10000 --seed 2 --fail-fast",
    mut_arg("jobs", |arg| arg.help("Programs to try at a time [default: one for each core]")),
    mut_arg("filter", |arg| arg.help("Try only the programs whose names contain this")),
    mut_arg("keep", |arg| arg.help("Save each finding in this folder, as a case for `tam test`")),
    mut_arg("reference", |arg| arg.help("A trusted compiler; a program that it fails too is no finding")),
    mut_arg("csv", hidden), mut_arg("extension", hidden), mut_arg("input", hidden), mut_arg("optimize", hidden),
)]
pub struct FuzzArgs {
    /// Random programs to try, after the basic ones
    #[arg(long, value_name = "N", default_value_t = 500)]
    count: u32,
    #[command(flatten)]
    generating: Generating,
    /// Stop at the first finding
    #[arg(long)]
    fail_fast: bool,
    #[command(flatten)]
    shared: Shared,
}

#[derive(clap::Args)]
#[command(
    after_help = "\
The program's input is `--input`, or else its .in file.

Examples:
  tam reduce big.tri --compiler 'mycc {src} -o {obj}' -o small.tri
  tam reduce big.rat --compiler './mine {src}' --reference './model {src}'",
    mut_arg("jobs", |arg| arg.help("Programs to try at a time [default: one for each core]")),
    mut_arg("reference", |arg| arg.help("A trusted compiler, for a language other than standard Triangle")),
    mut_arg("csv", hidden), mut_arg("extension", hidden), mut_arg("filter", hidden), mut_arg("keep", hidden), mut_arg("optimize", hidden),
)]
pub struct ReduceArgs {
    /// A source that the compiler gets wrong
    file: PathBuf,
    /// Write the reduced program here, and any input beside it [default: standard output]
    #[arg(short, value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    shared: Shared,
}

/// Shows the progress of a search on a bar.
struct OnBar(ProgressBar);

impl Progress for OnBar {
    fn tried(&self, programs: usize) {
        self.0.inc(programs as u64);
    }

    fn doing(&self, work: String) {
        self.0.set_message(work);
    }
}

/// Takes the options of `--config`. The file may have some that only other commands use, but the command line may not.
fn settle<A: clap::Args + clap::FromArgMatches>(
    mut args: A,
    matches: &ArgMatches,
    unused: &[&str],
    shared: fn(&mut A) -> &mut Shared,
) -> Result<A> {
    if let Some(name) = unused.iter().find(|name| matches.contains_id(name)) {
        return Err(Failure::usage(format!(
            "`--{name}` is not an option of this command"
        )));
    }
    let Some(path) = shared(&mut args).config.clone() else {
        return Ok(args);
    };
    let Settled::<A> { mut args, origins } = Config::read::<A>(&path, matches)?.settle(None)?;
    shared(&mut args).anchor(&origins)?;
    Ok(args)
}

/// Starts the compilers, and has `work` use them on the pool of threads.
fn with_examiner<T: Send>(
    shared: &Shared,
    rules: &Rules,
    file_name: &str,
    bar: ProgressBar,
    work: impl FnOnce(&Examiner<'_>) -> Result<T> + Send,
) -> Result<T> {
    let command = shared
        .compiler
        .as_ref()
        .filter(|command| !command.mentions("{dir}"));
    let command =
        command.ok_or_else(|| Failure::usage("`--compiler` is needed, with {src} and no {dir}"))?;
    signals::catch();
    let (jvms, suite) = (bar.suspend(|| shared.jvms()), Suite::default());
    let progress = OnBar(bar.clone());
    let reference = shared
        .reference
        .as_ref()
        .map(|command| shared.toolchain(command, None));
    let examiner = Examiner::new(
        shared.toolchain(command, jvms.as_ref()),
        reference,
        &suite,
        rules,
        file_name,
        &progress,
    );
    let done = in_parallel(shared.jobs, || work(&examiner));
    bar.finish_and_clear();
    done?
}

fn command_line(name: &str, own: impl IntoIterator<Item = String>, rules: &Rules) -> String {
    let shared = rules
        .suite_arguments
        .iter()
        .chain(&rules.machine_arguments)
        .cloned();
    let words = ["tam".into(), name.into()]
        .into_iter()
        .chain(own)
        .chain(shared);
    words
        .chain(rules.sanitize.then(|| "--sanitize".into()))
        .collect::<Vec<String>>()
        .join(" ")
}

pub fn fuzz(args: FuzzArgs, matches: &ArgMatches) -> Result<Exit> {
    let args = settle(args, matches, &["csv", "extension", "input"], |args| {
        &mut args.shared
    })?;
    let (began, shared) = (Instant::now(), &args.shared);
    let rules = Rules {
        fail_fast: args.fail_fast,
        ..shared.rules()
    };
    let plan = args.generating.plan(args.count, rules.loading.word);
    shared
        .keep
        .iter()
        .try_for_each(|folder| cases::make_folder(folder).map(drop))?;
    let campaign = Campaign::new(plan, &shared.filter)?;
    let mut results = with_examiner(
        shared,
        &rules,
        "test.tri",
        progress(campaign.programs()),
        |examiner| campaign.run(examiner),
    )?;
    for finding in &mut results.findings {
        finding.command = match &shared.keep {
            Some(folder) => command_line("test", [typed(&cases::keep(folder, finding)?)], &rules),
            None => command_line(
                "fuzz",
                finding
                    .origin
                    .arguments()
                    .into_iter()
                    .chain([option("filter", &finding.origin.name)]),
                &rules,
            ),
        };
    }
    print(if shared.json {
        format!("{}\n", report::json(&results))
    } else {
        report::text(&results, began.elapsed(), palette())
    })?;
    Ok(Exit::success_if(
        results.findings.is_empty() && results.problems.is_empty(),
    ))
}

pub fn reduce(args: ReduceArgs, matches: &ArgMatches) -> Result<Exit> {
    let args = settle(
        args,
        matches,
        &["csv", "extension", "filter", "keep"],
        |args| &mut args.shared,
    )?;
    let (shared, rules, file) = (&args.shared, args.shared.rules(), &args.file);
    let output = args.output.clone().filter(|path| !files::is_standard(path));
    let beside = |path: &Path| path.with_extension("in");
    let input_file = rules
        .input
        .clone()
        .or(Some(beside(file)).filter(|path| path.is_file()));
    let outputs = [
        output.clone(),
        output
            .as_deref()
            .map(beside)
            .filter(|_| input_file.is_some()),
    ];
    files::reserve(&outputs)?;
    files::check_writable(outputs.iter().flatten())?;
    shared.protect_inputs()?;
    let source = text::decode_owned(files::read_program(file)?);
    let input = input_file
        .as_deref()
        .map_or(Ok(String::new()), files::read_text)?;
    let name = file
        .file_name()
        .filter(|_| !files::is_standard(file))
        .map_or("test.tri".into(), |name| name.to_string_lossy());
    let lines = source.lines().count();
    let bar = progress(0).with_style(indicatif::ProgressStyle::default_spinner());
    let Some(finding) = with_examiner(shared, &rules, &name, bar, |examiner| {
        own::reduce(examiner, (source, input))
    })?
    else {
        say(format!(
            "tam: the compiler gets {} right, so there is nothing to reduce",
            file.display()
        ));
        return Ok(Exit::Failed);
    };
    let case = &finding.case;
    for (path, text) in outputs.iter().zip([&case.source, &case.input]) {
        path.iter()
            .try_for_each(|path| files::write(path, text.as_bytes()))?;
    }
    if shared.json {
        return print(format!("{}\n", report::finding_json(&finding))).map(|()| Exit::Success);
    }
    if output.is_none() {
        print(format_args!(
            "{}{}",
            case.source,
            if case.source.ends_with('\n') {
                ""
            } else {
                "\n"
            }
        ))?;
    }
    let account = report::account(&finding, palette());
    say(format!(
        "{} became {}: {}\n{}",
        counted(lines, "line"),
        case.source.lines().count(),
        harmless(finding.fault.headline()),
        account.trim_end()
    ));
    Ok(Exit::Success)
}
