//! `tam mark`, which runs one suite on the compilers of a whole class.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ArgMatches;
use tam_classroom::failure::{self, Exit, Failure, Result};
use tam_classroom::host::{files, signals};
use tam_classroom::suite::cases::discover::{Purpose, Subject};
use tam_classroom::suite::cases::rules::Rules;
use tam_classroom::suite::cases::selection::Shard;
use tam_classroom::suite::cases::selection::Suite;
use tam_classroom::suite::in_parallel;
use tam_classroom::suite::reports::score::Weights;
use tam_classroom::suite::reports::sheets::Sheet;
use tam_classroom::suite::reports::spreadsheet::may_be_formula;
use tam_classroom::suite::reports::{feedback, page};
use tam_classroom::suite::running::class::{Entrant, Marking};
use tam_classroom::suite::running::destinations::Destinations;
use tam_classroom::suite::running::repeat::option;
use tam_classroom::suite::toolchain::build::Build;
use tam_classroom::suite::toolchain::jvm::Jvms;
use tam_classroom::suite::toolchain::submission::{self, Submission};
use tam_inspect::show::harmless;
use tam_machine::hash::HashSet;

use super::config::{Config, Origins, Settled};
use super::options::{duration, hidden};
use super::suites::{INPUT_HELP, Shared};
use super::terminal::{palette, print_message, print_summary, progress};

const DEFAULT_BUILD_TIMEOUT: Duration = Duration::from_secs(300);

#[derive(clap::Args)]
#[command(mut_arg("input", |arg| arg.help(INPUT_HELP)), mut_arg("optimize", hidden))]
#[command(after_help = "\
{dir} in a command is a submission's folder. `tam help test` describes the files of a suite.

Examples:
  tam mark cases submissions/* --compiler 'java -cp {dir} Triangle.Compiler {src}'
  tam mark cases submissions/* --build make --compiler '{dir}/mycc {src} -o {obj}' --html marks.html
  tam mark cases submissions/* --config marking.toml")]
pub struct Args {
    /// The suite
    cases: PathBuf,
    /// A folder for each compiler
    #[arg(required = true, value_name = "SUBMISSION")]
    submissions: Vec<PathBuf>,
    /// A shell command that builds a submission. It runs first, in the submission's folder
    #[arg(long, value_name = "COMMAND")]
    build: Option<String>,
    /// Stop the build, and any process that it started, after this long [default: 5m]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    build_timeout: Option<Duration>,
    /// Write the results as a web page, on which a click shows why a case failed
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write a file for each submission into this folder, with its own results and nothing of the others
    #[arg(long, value_name = "DIR")]
    feedback: Option<PathBuf>,
    /// Write a sheet of names and scores for Moodle's import of grades
    #[arg(long, value_name = "FILE")]
    moodle: Option<PathBuf>,
    #[command(flatten)]
    shared: Shared,
}

/// The terms on which a submission is marked: the options of the whole class, or its own.
struct Terms {
    args: Args,
    rules: Rules,
    build: Option<Build>,
    /// The resident JVMs, once [`Course::prepare_jvms`] has been called.
    jvms: Option<Jvms>,
}

impl Terms {
    fn new(settled: Settled<Args>) -> Result<Terms> {
        let Settled { mut args, origins } = settled;
        args.shared.anchor_commands(&origins)?;
        let mut rules = args.shared.rules();
        let build = args.build.clone().map(|text| Build {
            text,
            origin: origins.of("build").into(),
            timeout: args.build_timeout.unwrap_or(DEFAULT_BUILD_TIMEOUT),
        });
        if let Some(build) = &build {
            build.check()?;
            rules.suite_arguments.push(option("build", &build.spelt()));
        }
        if let Some(timeout) = args.build_timeout {
            let argument = format!("--build-timeout={}s", timeout.as_secs_f64());
            rules.suite_arguments.push(argument);
        }
        Ok(Terms {
            args,
            rules,
            build,
            jvms: None,
        })
    }

    /// A submission, with all that is needed to mark it on these terms.
    fn entrant<'a>(&'a self, submission: &'a Submission) -> Result<Entrant<'a>> {
        let shared = &self.args.shared;
        let Some(command) = &shared.compiler else {
            let name = &submission.name;
            let message = format!("`mark` needs `--compiler`, and there is none for {name}");
            return Err(Failure::usage(message));
        };
        Ok(Entrant {
            submission,
            rules: &self.rules,
            toolchain: shared.toolchain(command, self.jvms.as_ref()),
            build: self.build.as_ref(),
        })
    }
}

/// The terms of the whole class, with the exceptions to them.
struct Course {
    general: Terms,
    /// The terms of the submissions that have options of their own, by name.
    exceptions: BTreeMap<String, Terms>,
    weights: Weights,
}

impl Course {
    fn new(args: Args, matches: &ArgMatches, submissions: &[Submission]) -> Result<Course> {
        let Some(path) = &args.shared.config else {
            let origins = Origins::default();
            return Ok(Course {
                general: Terms::new(Settled { args, origins })?,
                exceptions: BTreeMap::new(),
                weights: Weights::default(),
            });
        };
        let config = Config::read::<Args>(path, matches)?;
        let mut exceptions = BTreeMap::new();
        for name in config.exceptions() {
            if submissions.iter().any(|submission| submission.name == name) {
                let terms = Terms::new(config.settle(Some(name))?)?;
                exceptions.insert(name.into(), terms);
            } else {
                let path = path.display();
                let note = format!("note: {path} names `{name}`, which is no submission here");
                print_message(harmless(&note));
            }
        }
        Ok(Course {
            general: Terms::new(config.settle(None)?)?,
            exceptions,
            weights: config.weights,
        })
    }

    fn prepare_jvms(&mut self) {
        for terms in self.exceptions.values_mut().chain([&mut self.general]) {
            terms.jvms = terms.args.shared.jvms();
        }
    }

    fn entrants<'a>(&'a self, submissions: &'a [Submission]) -> Result<Vec<Entrant<'a>>> {
        let mut entrants = Vec::new();
        for submission in submissions {
            let terms = self
                .exceptions
                .get(&submission.name)
                .unwrap_or(&self.general);
            entrants.push(terms.entrant(submission)?);
        }
        check_commands_differ(&entrants)?;
        Ok(entrants)
    }

    /// Finds the cases, and checks that no output would overwrite a case, a submission or a tool.
    fn find_suite(&self, submissions: &[Submission]) -> Result<Suite> {
        let args = &self.general.args;
        let shared = &args.shared;
        let reports = [&args.html, &shared.csv, &args.moodle];
        files::reserve_reports(reports)?;
        if let Some(path) = &args.moodle {
            check_names_for_moodle(path, submissions)?;
        }
        for terms in self.exceptions.values() {
            terms.args.shared.protect_inputs()?;
        }
        for submission in submissions {
            files::protect(&submission.path)?;
        }
        let roots = std::slice::from_ref(&args.cases);
        let suite = shared.suite(roots, Shard::WHOLE_SUITE, Purpose::Marking)?;

        let destinations = Destinations {
            roots,
            suite: &suite,
            submissions,
        };
        let reports: Vec<_> = reports.into_iter().flatten().collect();
        destinations.check_reports(reports.iter().copied())?;
        if let Some(keep) = &shared.keep {
            let folders: Vec<_> = submissions
                .iter()
                .map(|submission| submission.kept_in(keep))
                .collect();
            destinations.check_keep(keep, &folders)?;
        }
        if let Some(folder) = &args.feedback {
            destinations.check_feedback(folder, &reports)?;
        }
        Ok(suite)
    }
}

/// Refuses a name that would do harm to whoever opens the sheet, since it cannot be escaped there.
fn check_names_for_moodle(sheet: &Path, submissions: &[Submission]) -> Result<()> {
    let Some(risky) = submissions.iter().find(|each| may_be_formula(&each.name)) else {
        return Ok(());
    };
    let name = harmless(&risky.name);
    let why = format!("a spreadsheet would run the name `{name}` as a formula; rename its folder");
    Err(files::failure("write", sheet, why))
}

/// Refuses two submissions that would be marked by running exactly the same commands.
fn check_commands_differ(entrants: &[Entrant<'_>]) -> Result<()> {
    let mut seen = HashSet::default();
    for entrant in entrants {
        let mut commands = vec![entrant.toolchain.command];
        if let Some(interpreter) = &entrant.rules.interpreter {
            commands.push(interpreter);
        }
        if commands.iter().any(|command| command.mentions("{dir}")) {
            continue;
        }
        let words: Vec<_> = commands.iter().map(|command| command.words()).collect();
        let is_new = seen.insert(words);
        if !is_new {
            return Err(Failure::usage(
                "the command has no {dir}, so every submission would get the same marks; \
                 write {dir} for a submission's folder, as in '{dir}/mycc {src}'",
            ));
        }
    }
    Ok(())
}

fn case_names(subjects: &[Subject]) -> Vec<&str> {
    subjects
        .iter()
        .flat_map(|subject| &subject.cases)
        .map(|case| case.name.as_str())
        .collect()
}

pub fn mark(args: Args, matches: &ArgMatches) -> Result<Exit> {
    let submissions = submission::gather(&args.submissions);
    if submissions.is_empty() {
        return Err(Failure::usage("there is no submission among those paths"));
    }
    let mut course = Course::new(args, matches, &submissions)?;
    signals::catch();
    course.prepare_jvms();
    let entrants = course.entrants(&submissions)?;
    let suite = course.find_suite(&submissions)?;

    let chosen_cases = case_names(&suite.chosen);
    let all_cases = case_names(&suite.all);
    let folders = course.weights.folders(&chosen_cases, &all_cases);
    let weight_notes = course.weights.notes(&all_cases);
    for note in &weight_notes {
        print_message(harmless(&format!("note: {note}")));
    }

    let args = &course.general.args;
    let reference = args.shared.reference(&suite, &course.general.rules)?;
    let bar = progress(suite.cases() * submissions.len());
    let marking = Marking {
        suite: &suite,
        reference: Some(&reference),
        keep: args.shared.keep.as_deref(),
        progress: &|name, cases| {
            bar.set_message(harmless(name));
            bar.inc(cases as u64);
        },
    };
    let marked = in_parallel(args.shared.jobs, || marking.mark_all(&entrants));
    bar.finish_and_clear();
    let marked = marked.flatten()?;

    let notes = [&suite.notes[..], &weight_notes].concat();
    let sheet = Sheet {
        submissions: &marked,
        folders: &folders,
        problems: &suite.problems,
        notes: &notes,
    };
    report(args, &sheet, &submissions)?;
    let have_all_passed = marked
        .iter()
        .all(|submission| submission.passed() == submission.results.len());
    Ok(Exit::success_if(
        have_all_passed && suite.problems.is_empty(),
    ))
}

/// Prints the mark sheet, and writes the files that were asked for.
fn report(args: &Args, sheet: &Sheet<'_>, submissions: &[Submission]) -> Result<()> {
    let text = if args.shared.json {
        sheet.json()
    } else {
        sheet.text(palette())
    };
    let mut outcomes = vec![print_summary(&text)];
    if let Some(path) = &args.shared.csv {
        outcomes.push(files::write_report(path, sheet.csv()));
    }
    if let Some(path) = &args.moodle {
        outcomes.push(files::write_report(path, sheet.moodle()));
    }
    if let Some(path) = &args.html {
        outcomes.push(files::write(path, page::html(sheet).as_bytes()));
    }
    if let Some(folder) = &args.feedback {
        outcomes.push(write_feedback(folder, sheet, submissions));
    }
    failure::all(outcomes)
}

fn write_feedback(folder: &Path, sheet: &Sheet<'_>, submissions: &[Submission]) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|error| files::failure("make", folder, error))?;
    let mut outcomes = Vec::new();
    for (marked, path) in sheet
        .submissions
        .iter()
        .zip(feedback::paths(folder, submissions))
    {
        if path.file_stem() != Some(marked.name.as_ref()) {
            let note = format!(
                "note: the feedback for {} is {}",
                marked.name,
                path.display()
            );
            print_message(harmless(&note));
        }
        let text = feedback::text(marked, sheet.folders);
        outcomes.push(files::write(&path, text.as_bytes()));
    }
    failure::all(outcomes)
}
