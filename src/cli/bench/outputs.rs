//! The files that `tam bench` writes.

use std::path::{Path, PathBuf};

use tam_classroom::failure::Result;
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
    /// Keep the JSON, as a baseline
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
        if self.json {
            print_summary(&json)?;
        }
        if let Some(path) = save {
            files::write(path, json.as_bytes())?;
        }
        if let Some(path) = &self.csv {
            let sheet =
                sheets::csv(results).map_err(|error| files::failure("write", path, error))?;
            files::write(path, &sheet)?;
        }
        if let Some(path) = &self.markdown {
            files::write(path, sheets::markdown(results, computer).as_bytes())?;
        }
        if let Some(path) = &self.svg {
            let svg = chart::svg(results, computer)
                .map_err(|error| files::failure("draw", path, error))?;
            files::write(path, svg.as_bytes())?;
        }
        Ok(())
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
                "a row is slower; `--save` alone accepts that"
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
