//! Writes programs as the cases of a suite.

use std::fs::{self, File, ReadDir};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tam_generate::{Case, Expectation};

use super::finding::Finding;
use crate::failure::Result;
use crate::host::files;

/// Makes a folder unless it exists, and returns its entries.
pub fn make_folder(folder: &Path) -> Result<ReadDir> {
    fs::create_dir_all(folder)
        .and_then(|()| fs::read_dir(folder))
        .map_err(|error| files::failure("make", folder, error))
}

/// The extension and the text of each file of a case.
fn files_of(case: &Case) -> Vec<(&'static str, &str)> {
    let mut files = Vec::new();
    if !case.input.is_empty() {
        files.push(("in", case.input.as_str()));
    }
    files.push(match &case.expectation {
        Expectation::Prints(output) => ("out", output),
        Expectation::Rejected { .. } => ("status", "rejected\n"),
    });
    files.extend(case.twin.as_deref().map(|twin| ("twin", twin)));
    files.push(("tri", &case.source));
    files
}

/// Makes the folder of `--keep`, and checks that it takes files.
pub fn prepare_to_keep(folder: &Path) -> Result<()> {
    make_folder(folder)?;
    let trial = tempfile::tempfile_in(folder).and_then(|mut file| file.write_all(b"trial"));
    trial.map_err(|error| files::failure("keep files in", folder, error.kind()))
}

/// Writes the files of a case, at `stem` with their extensions. Fails rather than replace a file,
/// and then leaves no part of the case.
pub fn write(stem: &Path, case: &Case) -> Result<()> {
    let mut created = Vec::new();
    for (extension, text) in files_of(case) {
        let path = stem.with_added_extension(extension);
        let written = create_new(&path).and_then(|mut file| {
            created.push(path.clone());
            file.write_all(text.as_bytes())
        });
        if let Err(error) = written {
            for part in created {
                let _ = fs::remove_file(part);
            }
            return Err(files::failure("write", &path, error));
        }
    }
    Ok(())
}

/// Creates a file that must not exist yet, and its folder if that is missing.
fn create_new(path: &Path) -> io::Result<File> {
    match File::create_new(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            fs::create_dir_all(path.parent().ok_or(error)?)?;
            File::create_new(path)
        }
        created => created,
    }
}

/// Saves a finding under the first free name, such as `rejected-2`, and returns the path of its
/// source. A finding that an earlier run has kept is not written twice.
pub fn keep(folder: &Path, finding: &Finding) -> Result<PathBuf> {
    let mut number = 1;
    loop {
        let stem = folder.join(format!("{}-{number}", finding.fault.kind.name()));
        let file = |extension| stem.with_added_extension(extension);
        let is_taken = ["tri", "in", "out", "status", "twin"]
            .into_iter()
            .any(|extension| file(extension).symlink_metadata().is_ok());
        if !is_taken {
            write(&stem, &finding.case)?;
            return Ok(file("tri"));
        }
        let is_kept_already = files_of(&finding.case)
            .into_iter()
            .all(|(extension, text)| {
                fs::read(file(extension)).is_ok_and(|kept| kept == text.as_bytes())
            });
        if is_kept_already {
            return Ok(file("tri"));
        }
        number += 1;
    }
}
