//! `tam mark`

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use clap::ArgMatches;
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::{files, signals};
use tam_classroom::suite::cases::discover::{Purpose, Subject};
use tam_classroom::suite::cases::rules::Rules;
use tam_classroom::suite::in_parallel;
use tam_classroom::suite::reports::score::Weights;
use tam_classroom::suite::reports::sheets::Sheet;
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
use super::options::duration;
use super::suites::Shared;
use super::terminal::{palette, progress, say, summarise};

const BUILD_TIME: Duration = Duration::from_secs(300);

#[derive(clap::Args)]
#[command(after_help = "\
{dir} in a command is a submission's folder. `tam help test` describes the files of a suite.

Examples:
  tam mark cases submissions/* --compiler 'java -cp {dir} Triangle.Compiler {src}' --reuse-jvm
  tam mark cases submissions/* --build make --compiler '{dir}/mycc {src} -o {obj}' --html marks.html
  tam mark cases submissions/* --config course.toml")]
pub struct Args {
    /// The suite
    cases: PathBuf,
    /// A folder for each compiler
    #[arg(required = true, value_name = "SUBMISSION")]
    submissions: Vec<PathBuf>,
    /// First have the shell run this in each submission's folder
    #[arg(long, value_name = "COMMAND")]
    build: Option<String>,
    /// Stop that command, and its children, after this long [default: 5m]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    build_timeout: Option<Duration>,
    /// Write the results as a page, where a cell opens its failure
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write a file for each submission into this folder, with its own results and nothing of the others
    #[arg(long, value_name = "DIR")]
    feedback: Option<PathBuf>,
    #[command(flatten)]
    shared: Shared,
}

/// The options of the class, or of one submission.
struct Terms {
    args: Args,
    rules: Rules,
    build: Option<Build>,
    jvms: Option<Jvms>,
}

impl Terms {
    fn new(Settled { mut args, origins }: Settled<Args>) -> Result<Terms> {
        args.shared.anchor(&origins)?;
        let (origin, timeout) = (
            origins.of("build").into(),
            args.build_timeout.unwrap_or(BUILD_TIME),
        );
        let build = args.build.clone().map(|text| Build {
            text,
            origin,
            timeout,
        });
        build.iter().try_for_each(Build::check)?;
        let mut rules = args.shared.rules();
        rules
            .suite_arguments
            .extend(build.iter().map(|build| option("build", &build.spelt())));
        rules.suite_arguments.extend(
            args.build_timeout
                .map(|time| format!("--build-timeout={}s", time.as_secs_f64())),
        );
        Ok(Terms {
            args,
            rules,
            build,
            jvms: None,
        })
    }

    fn entrant<'a>(&'a self, submission: &'a Submission) -> Result<Entrant<'a>> {
        let missing = || {
            Failure::usage(format!(
                "`mark` needs `--compiler`, and there is none for {}",
                submission.name
            ))
        };
        let command = self.args.shared.compiler.as_ref().ok_or_else(missing)?;
        let toolchain = self.args.shared.toolchain(command, self.jvms.as_ref());
        Ok(Entrant {
            submission,
            rules: &self.rules,
            toolchain,
            build: self.build.as_ref(),
        })
    }
}

/// The terms of the class, and those of the submissions that have their own.
struct Course {
    general: Terms,
    own: BTreeMap<String, Terms>,
    weights: Weights,
}

impl Course {
    fn new(args: Args, matches: &ArgMatches, submissions: &[Submission]) -> Result<Course> {
        let Some(path) = &args.shared.config else {
            let general = Terms::new(Settled {
                args,
                origins: Origins::default(),
            })?;
            return Ok(Course {
                general,
                own: BTreeMap::new(),
                weights: Weights::default(),
            });
        };
        let (config, mut own) = (Config::read::<Args>(path, matches)?, BTreeMap::new());
        for name in config.exceptions() {
            if submissions.iter().any(|submission| submission.name == name) {
                own.insert(name.into(), Terms::new(config.settle(Some(name))?)?);
            } else {
                say(harmless(&format!(
                    "note: {} names `{name}`, which is no submission here",
                    path.display()
                )));
            }
        }
        Ok(Course {
            general: Terms::new(config.settle(None)?)?,
            own,
            weights: config.weights,
        })
    }

    fn entrants<'a>(&'a self, submissions: &'a [Submission]) -> Result<Vec<Entrant<'a>>> {
        let terms =
            |submission: &Submission| self.own.get(&submission.name).unwrap_or(&self.general);
        let entrants: Vec<_> = submissions
            .iter()
            .map(|each| terms(each).entrant(each))
            .collect::<Result<_>>()?;
        let mut seen = HashSet::default();
        for Entrant {
            toolchain, rules, ..
        } in &entrants
        {
            let commands = || [toolchain.command].into_iter().chain(&rules.interpreter);
            let words: Vec<_> = commands().map(|command| command.words()).collect();
            if !commands().any(|command| command.mentions("{dir}")) && !seen.insert(words) {
                return Err(Failure::usage(
                    "the command has no {dir}, so every submission would get the same marks",
                ));
            }
        }
        Ok(entrants)
    }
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
    for terms in course.own.values_mut().chain([&mut course.general]) {
        terms.jvms = terms.args.shared.jvms();
    }
    let (entrants, args) = (course.entrants(&submissions)?, &course.general.args);
    let (shared, roots) = (&args.shared, std::slice::from_ref(&args.cases));
    files::reserve([&args.html, &shared.csv])?;
    course
        .own
        .values()
        .try_for_each(|terms| terms.args.shared.protect_inputs())?;
    submissions
        .iter()
        .try_for_each(|submission| files::protect(&submission.path))?;
    let suite = shared.suite(roots, (1, 1), Purpose::Marking)?;
    let destinations = Destinations {
        roots,
        suite: &suite,
        submissions: &submissions,
    };
    destinations.check_reports(args.html.iter().chain(&shared.csv))?;
    if let Some(keep) = &shared.keep {
        destinations.check_keep(
            keep,
            &submissions
                .iter()
                .map(|each| each.kept_in(keep))
                .collect::<Vec<_>>(),
        )?;
    }
    args.feedback
        .iter()
        .try_for_each(|folder| destinations.check_feedback(folder))?;
    let (chosen, all) = (case_names(&suite.chosen), case_names(&suite.all));
    let (folders, unweighted) = (
        course.weights.folders(&chosen, &all),
        course.weights.notes(&all),
    );
    unweighted
        .iter()
        .for_each(|note| say(harmless(&format!("note: {note}"))));
    let reference = shared.reference(&suite, &course.general.rules)?;
    let bar = progress(suite.cases() * submissions.len());
    let marking = Marking {
        suite: &suite,
        reference: Some(&reference),
        keep: shared.keep.as_deref(),
        progress: &|name, cases| {
            bar.set_message(harmless(name));
            bar.inc(cases as u64);
        },
    };
    let marked = in_parallel(shared.jobs, || marking.mark_all(&entrants));
    bar.finish_and_clear();
    let marked = marked??;

    let notes = [&suite.notes[..], &unweighted].concat();
    let sheet = Sheet {
        submissions: &marked,
        folders: &folders,
        problems: &suite.problems,
        notes: &notes,
    };
    summarise(&if shared.json {
        sheet.json()
    } else {
        sheet.text(palette())
    })?;
    if let Some(path) = &shared.csv {
        files::write(
            path,
            &sheet
                .csv()
                .map_err(|error| files::failure("write", path, error))?,
        )?;
    }
    if let Some(path) = &args.html {
        files::write(path, page::html(&sheet).as_bytes())?;
    }
    if let Some(folder) = &args.feedback {
        std::fs::create_dir_all(folder).map_err(|error| files::failure("make", folder, error))?;
        for each in &marked {
            files::write(
                &feedback::path(folder, &each.name),
                feedback::text(each, &folders).as_bytes(),
            )?;
        }
    }
    Ok(Exit::success_if(
        suite.problems.is_empty()
            && marked
                .iter()
                .all(|each| each.passed() == each.results.len()),
    ))
}
