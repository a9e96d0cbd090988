//! `tam test`

mod case;
mod compiler;
mod output;
mod reports;

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::discover::{Role, Subject, discover, in_parallel};
use super::options::{Loading, Running, duration};
use super::process::Template;
use super::terminal::{progress, say};
use super::{Exit, Failure, Result, files, print};
use case::CaseResult;
use reports::Summary;

#[derive(clap::Args)]
#[command(after_help = "\
NAME.tri, NAME.tasm or NAME.tam is a test. NAME.in is its input, NAME.out its expected output and NAME.status
its expected status. NAME.CASE.in, .out and .status give it several cases.
Unless told otherwise, a case stops after 5s, or 8M more output than is expected.

Examples:
  tam test cases/
  tam test cases/ --filter loops/ --bless
  tam test cases/ --shard 2/4 --junit results.xml
  tam test cases/ --compiler 'java -cp alice Triangle.Compiler {src}' --csv alice.csv")]
pub struct Args {
    /// Programs, or folders to search for them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Cases to run at a time [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroU16>,
    /// Run only the cases whose names contain this
    #[arg(long, value_name = "TEXT")]
    filter: Vec<String>,
    /// Stop at the first failure
    #[arg(long)]
    fail_fast: bool,
    /// Run only part K of N, counted from 1
    #[arg(long, value_name = "K/N", value_parser = shard)]
    shard: Option<(usize, usize)>,
    /// Ignore spaces at the ends of lines, and empty lines at the end
    #[arg(long)]
    ignore_trailing_space: bool,
    /// Write what each case does as its expectation
    #[arg(long)]
    bless: bool,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
    /// Write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write the results as a mark sheet
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Compile each .tri file with this command: {src} is the source, and {obj} the object file, or else obj.tam
    #[arg(long, value_name = "COMMAND", value_parser = compiler::template)]
    compiler: Option<Template>,
    /// Stop that command, and its children, after this long
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = duration)]
    compiler_timeout: Duration,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    loading: Loading,
}

fn shard(text: &str) -> std::result::Result<(usize, usize), &'static str> {
    let parts = text.split_once('/').and_then(|(part, parts)| part.parse().ok().zip(parts.parse().ok()));
    parts
        .filter(|&(part, parts)| (1..=parts).contains(&part))
        .ok_or("expected K/N with K from 1 to N, such as 2/4")
}

pub fn test(args: &Args) -> Result<Exit> {
    let began = Instant::now();
    let mut found = discover(&args.paths)?;
    for report in [&args.junit, &args.csv] {
        let is_of_suite =
            |path: &&PathBuf| path.extension().is_some_and(|each| each != "xml" && each != "csv");
        if let Some(report) = report.as_ref().filter(is_of_suite) {
            let members: Vec<_> = found.subjects.iter().flat_map(files_of).collect();
            files::protect(Some(report), members.iter().map(PathBuf::as_path))?;
        }
    }
    let is_wanted = |name: &str| args.filter.is_empty() || args.filter.iter().any(|text| name.contains(text));
    let mut problems = std::mem::take(&mut found.unreadable);
    problems.extend(found.strays.iter().filter(|stray| is_wanted(stray)).cloned());
    found.notes.iter().for_each(|note| say(format!("note: {note}")));

    let (part, parts) = args.shard.unwrap_or((1, 1));
    let mut matched = 0;
    for subject in &mut found.subjects {
        subject.cases.retain(|case| {
            matched += usize::from(is_wanted(&case.name));
            is_wanted(&case.name) && (matched - 1) % parts == part - 1
        });
    }
    if matched == 0 {
        problems.iter().for_each(say);
        let cause = if found.subjects.is_empty() {
            "there is no .tri, .tasm or .tam file there"
        } else {
            "no name matches the filter"
        };
        return Err(Failure::usage(format!("no tests found: {cause}")));
    }
    found.subjects.retain(|subject| !subject.cases.is_empty());
    let total: usize = found.subjects.iter().map(|subject| subject.cases.len()).sum();
    let results = in_parallel(args.jobs, || run_all(args, &found.subjects, total))??;

    let summary = Summary { skipped: total - results.len(), results, problems, time: began.elapsed() };
    print(if args.json { summary.json() } else { summary.text() })?;
    if let Some(path) = &args.junit {
        files::write(path, &summary.junit().map_err(|error| files::failure("write", path, error))?)?;
    }
    if let Some(path) = &args.csv {
        files::write(path, &summary.csv().map_err(|error| files::failure("write", path, error))?)?;
    }
    Ok(Exit::success_if(summary.failed() == 0 && summary.problems.is_empty()))
}

fn files_of(subject: &Subject) -> impl Iterator<Item = PathBuf> {
    let roles = [Role::Input, Role::Output, Role::Status];
    let cases = subject
        .cases
        .iter()
        .flat_map(move |case| roles.into_iter().filter_map(|role| subject.file(case, role)));
    cases.chain([subject.program.clone()])
}

/// In the order of the subjects. With `--fail-fast` the list ends at the first failure, whatever the timing.
fn run_all(args: &Args, subjects: &[Subject], total: usize) -> Result<Vec<CaseResult>> {
    let bar = progress(total);
    let first_failure = AtomicUsize::new(usize::MAX);
    let starts =
        subjects.iter().scan(0, |next, subject| Some(std::mem::replace(next, *next + subject.cases.len())));
    let run_subject = |(subject, start): (&Subject, usize)| {
        let is_needed = |index: usize| start + index <= first_failure.load(Relaxed);
        if !is_needed(0) {
            return Ok(Vec::new());
        }
        let prepared = case::prepare(args, subject)?;
        let cases =
            subject.cases.par_iter().enumerate().with_max_len(1).filter(|&(index, _)| is_needed(index));
        let results = cases.map(|(index, case)| {
            let result = case::run(args, subject, case, &prepared);
            if args.fail_fast && !result.passed {
                first_failure.fetch_min(start + index, Relaxed);
            }
            bar.inc(1);
            result
        });
        Ok(results.collect())
    };
    let each = subjects.par_iter().zip(starts.collect::<Vec<_>>()).with_max_len(1);
    let results: Result<Vec<Vec<_>>> = each.map(run_subject).collect();
    bar.finish_and_clear();
    Ok(results?.into_iter().flatten().take(first_failure.into_inner().saturating_add(1)).collect())
}
