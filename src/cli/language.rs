//! `tam language`, which checks the file of a course's language, and shows those that come with
//! `tam`.

use std::fmt::Write;

use clap::builder::PossibleValuesParser;
use tam_classroom::failure::{Exit, Result};
use tam_frontend::Severity;
use tam_frontend::language::{LanguageFile, SyntaxRule, shipped};
use tam_generate::course::{Course, check};
use tam_generate::{Case, Expectation};
use tam_inspect::show::{counted, harmless, indented};

use super::language_option::{Named, parser};
use super::terminal::{print, print_message};
use crate::WordSize;

#[derive(clap::Args)]
#[command(after_help = "\
A language file gives each construct that a course adds a syntax, and a meaning in standard Triangle.

Examples:
  tam language list
  tam language show for > course.toml
  tam language check course.toml
  tam fuzz --language course.toml --compiler 'mycc {src} -o {obj}'")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Report the mistakes in a language file, and show a sample program for each rule
    Check {
        /// A language file, or names such as repeat,for
        #[arg(value_name = "FILE", value_parser = parser())]
        language: Named,
    },
    /// List the languages that come with tam
    List,
    /// Print the file of a language that comes with tam, to copy from
    Show {
        #[arg(value_parser = PossibleValuesParser::new(shipped::ALL.iter().map(|each| each.name)))]
        name: String,
    },
}

pub fn language(args: &Args) -> Result<Exit> {
    match &args.action {
        Action::Check { language } => return check_file(language.file),
        Action::List => print(list())?,
        Action::Show { name } => print(shipped::named(name).map_or("", |each| each.text))?,
    }
    Ok(Exit::Success)
}

fn list() -> String {
    let width = shipped::ALL
        .iter()
        .map(|each| each.name.len())
        .max()
        .unwrap_or(0);
    let row = |each: &shipped::Shipped| format!("{:width$}  {}\n", each.name, each.summary());
    shipped::ALL.iter().map(row).collect()
}

fn check_file(file: &'static LanguageFile) -> Result<Exit> {
    let rules = file.language.rules();
    let course = Course::new(&file.language, WordSize::default());
    let report = check::check(&course);

    let mut text = String::new();
    for (rule, sample) in rules.iter().zip(&report.samples) {
        if let Some(sample) = sample {
            write_sample(&mut text, rule, sample);
        }
    }
    print(harmless(&text))?;
    for diagnostic in &report.diagnostics {
        print_message(diagnostic.render(&file.name, Some(&file.source)).trim_end());
    }
    for note in course.notes_on_forms() {
        print_message(format!("{}: note: {note}", file.name));
    }

    let errors = report
        .diagnostics
        .iter()
        .filter(|each| each.severity == Severity::Error)
        .count();
    let verdict = if errors == 0 {
        "no mistakes".into()
    } else {
        counted(errors, "mistake")
    };
    print(format!(
        "{}: {}, {verdict}\n",
        harmless(&file.name),
        counted(rules.len(), "rule")
    ))?;
    Ok(if errors == 0 {
        Exit::Success
    } else {
        Exit::Usage
    })
}

fn write_sample(text: &mut String, rule: &SyntaxRule, sample: &Case) {
    let _ = writeln!(
        text,
        "{} `{}`: {}\n",
        rule.id.sort.name(),
        rule.name,
        rule.outline()
    );
    let _ = writeln!(text, "{}", indented(&sample.source));
    if let Expectation::Prints(output) = &sample.expectation {
        let lines: Vec<_> = output.lines().collect();
        let shown = if output.is_empty() {
            "nothing".into()
        } else {
            lines.join(", ")
        };
        let _ = writeln!(text, "    prints {shown}\n");
    }
}
