//! Makes the benches of a file: its program under each protocol, with each input.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tam_classroom::failure::{Failure, Result};
use tam_classroom::host::files;
use tam_engine::internal::ProgramInternals;
use tam_frontend::Kind;

use super::{Args, distinct};
use crate::Protocol;
use crate::bench::plan::Bench;
use crate::bench::results::Identity;
use crate::cli::options::{Loading, Running};
use crate::cli::terminal::print_message;

/// The benches of one file.
pub struct Loaded {
    pub benches: Vec<Bench>,
    /// Whether one of the protocols cannot express the program.
    pub was_refused: bool,
}

impl Args {
    /// A program goes by its file's name, unless another file has the same.
    fn name_of(&self, path: &Path) -> String {
        let is_rival = |other: &PathBuf| other != path && other.file_stem() == path.file_stem();
        if self.files.iter().any(is_rival) {
            return path.display().to_string();
        }
        path.file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into()
    }

    /// The inputs of a program, each with its size if it is part of a sweep.
    fn inputs_of(&self, path: &Path) -> Result<Vec<(Option<i64>, String)>> {
        let beside = path.with_extension("in");
        files::protect(&beside)?;
        if self.sweep.is_empty() {
            let input_file = beside.exists().then_some(beside.as_path());
            return Ok(vec![(None, self.running.stored_input(input_file)?)]);
        }
        let sizes = distinct(self.sweep.iter().flat_map(|sizes| &sizes.0));
        Ok(sizes
            .into_iter()
            .map(|&size| (Some(size), format!("{size}\n")))
            .collect())
    }

    /// Loads a program for each protocol, and pairs it with each input. It is an error only if no
    /// protocol accepts the program.
    pub(super) fn load(&self, path: &Path, protocols: &[Protocol]) -> Result<Loaded> {
        let file: Arc<[u8]> = files::read_program(path)?.into();
        let inputs = self.inputs_of(path)?;
        let mut chosen: Vec<_> = protocols.iter().copied().map(Some).collect();
        if chosen.is_empty() {
            chosen.push(None);
        }

        let mut benches = Vec::new();
        let mut refusals = Vec::new();
        for protocol in chosen {
            let mut loading = Loading {
                protocol,
                ..self.loading.clone()
            };
            let program = match loading.load_bytes(path, &file) {
                Ok(program) => program,
                Err(error) => {
                    refusals.push(Failure::from(error));
                    continue;
                }
            };
            if benches.is_empty() {
                loading
                    .warnings(&program)
                    .into_iter()
                    .for_each(print_message);
            }
            let kind = program.image().kind;
            loading.format = Kind::formats().find(|&format| Kind::of(format) == kind);
            for (size, input) in &inputs {
                benches.push(Bench {
                    identity: Identity {
                        name: self.name_of(path),
                        size: *size,
                        protocol: protocol.filter(|_| kind == Kind::Triangle),
                    },
                    program: program.clone(),
                    input: input.clone(),
                    file: Arc::clone(&file),
                    arguments: self.arguments(&loading),
                });
            }
            // Other code is the same under every protocol.
            if kind != Kind::Triangle {
                break;
            }
        }
        if benches.is_empty() && !refusals.is_empty() {
            return Err(refusals.remove(0));
        }
        for refusal in &refusals {
            let first_error = refusal.message.lines().next().unwrap_or_default();
            print_message(format!("not timed: {first_error}"));
        }
        Ok(Loaded {
            benches,
            was_refused: !refusals.is_empty(),
        })
    }

    /// The options with which `tam run` would load and run a program, apart from its engine.
    pub(super) fn arguments(&self, loading: &Loading) -> Vec<String> {
        let running = Running {
            engine: None,
            ..self.running.clone()
        };
        [loading.arguments(), running.arguments()].concat()
    }
}
