//! The files that `tam bench` writes.

use std::path::{Path, PathBuf};

use tam_classroom::failure::{self, Result};
use tam_classroom::host::files;

use crate::bench::baseline::Baseline;
use crate::bench::computer::Computer;
use crate::bench::results::{Measured, Timing};
use crate::bench::{chart, json, sheets};
use crate::cli::terminal::{print_message, print_summary};

// Where the results go, besides the table.
#[derive(clap::Args)]
#[command(next_help_heading = "Results")]
pub struct Outputs {
    /// Print the results as JSON
    #[arg(long)]
    pub json: bool,
    /// Save the results as JSON, for a later `--baseline`
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// Write the table as CSV; `-` is standard output
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Write the table as Markdown; `-` is standard output
    #[arg(long, value_name = "FILE")]
    pub markdown: Option<PathBuf>,
    /// Draw the results as a chart
    #[arg(long, value_name = "FILE")]
    pub svg: Option<PathBuf>,
}

impl Outputs {
    /// Writes each output. The JSON is kept in `save`, if there is such a file.
    pub fn write(
        &self,
        results: &[Measured],
        computer: &Computer,
        save: Option<&Path>,
    ) -> Result<()> {
        let json = format!("{:#}\n", json::report(results, computer));
        let mut outcomes = Vec::new();
        if self.json {
            outcomes.push(print_summary(&json));
        }
        if let Some(path) = save {
            outcomes.push(files::write(path, json.as_bytes()));
        }
        if let Some(path) = &self.csv {
            outcomes.push(files::write_report(path, sheets::csv(results)));
        }
        if let Some(path) = &self.markdown {
            let table = sheets::markdown(results, computer);
            outcomes.push(files::write(path, table.as_bytes()));
        }
        if let Some(path) = &self.svg {
            let chart = chart::svg(results, computer).map(String::into_bytes);
            outcomes.push(files::write_report(path, chart));
        }
        failure::all(outcomes)
    }

    /// The file of `--save`, unless these results would replace better ones there. `source` is
    /// the file that the baseline was read from.
    pub fn place_to_save(
        &self,
        results: &[Measured],
        baseline: Option<&Baseline>,
        source: Option<&Path>,
    ) -> Option<&Path> {
        let path = self.save.as_deref()?;
        let is_same_file = |read: &Path| files::resolved(read) == files::resolved(path);
        let renewed = baseline.filter(|_| source.is_some_and(is_same_file));
        let mut timings = results.iter().flat_map(|measured| &measured.timings);
        let objection = match renewed {
            _ if path.is_file() && timings.clone().next().is_none() => "nothing was timed",
            Some(_) if timings.any(Timing::is_slower) => {
                "a row is slower; to replace the file anyway, use `--save` without `--baseline`"
            }
            Some(old) if old.rows_missing_from(results) > 0 => "it has rows that were not timed",
            _ => return Some(path),
        };
        print_message(format!(
            "warning: {} is left as it was, since {objection}",
            path.display()
        ));
        None
    }
}
