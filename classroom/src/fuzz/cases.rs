//! Writes programs as the cases of a suite.

use std::fs::{self, File, ReadDir};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tam_generate::{Case, Expectation};

use super::finding::Finding;
use crate::failure::Result;
use crate::host::files;

/// Gives what it holds.
pub fn make_folder(folder: &Path) -> Result<ReadDir> {
    fs::create_dir_all(folder)
        .and_then(|()| fs::read_dir(folder))
        .map_err(|error| files::failure("make", folder, error))
}

fn files_of(case: &Case) -> impl Iterator<Item = (&'static str, &str)> {
    let expectation = match &case.expectation {
        Expectation::Prints(output) => ("out", output.as_str()),
        Expectation::Rejected { .. } => ("status", "rejected\n"),
    };
    let input = Some(("in", case.input.as_str())).filter(|(_, input)| !input.is_empty());
    input
        .into_iter()
        .chain([expectation, ("tri", case.source.as_str())])
}

/// It replaces no file.
pub fn write(stem: &Path, case: &Case) -> Result<()> {
    files_of(case).try_for_each(|(extension, text)| {
        let path = stem.with_added_extension(extension);
        let file = File::create_new(&path).or_else(|error| match (error.kind(), path.parent()) {
            (io::ErrorKind::NotFound, Some(folder)) => {
                fs::create_dir_all(folder).and_then(|()| File::create_new(&path))
            }
            _ => Err(error),
        });
        file.and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(|error| files::failure("write", &path, error))
    })
}

/// Gives the path of the source. One that an earlier run has kept is not written twice.
pub fn keep(folder: &Path, finding: &Finding) -> Result<PathBuf> {
    let mut number = 1;
    loop {
        let stem = folder.join(format!("{}-{number}", finding.fault.kind.name()));
        let file = |extension| stem.with_added_extension(extension);
        if !["tri", "in", "out", "status"]
            .into_iter()
            .any(|extension| file(extension).symlink_metadata().is_ok())
        {
            return write(&stem, &finding.case).map(|()| file("tri"));
        }
        if files_of(&finding.case).all(|(extension, text)| {
            fs::read(file(extension)).is_ok_and(|kept| kept == text.as_bytes())
        }) {
            return Ok(file("tri"));
        }
        number += 1;
    }
}
