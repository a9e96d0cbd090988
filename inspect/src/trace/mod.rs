//! The views of a run that `tam trace` offers: [`text`] prints steps, calls or pictures of the
//! stack, and [`page`] makes a page that replays the run.

pub mod page;
mod picture;
pub mod text;

use tam_machine::CodeAddress;

use crate::Image;

/// The most names that an error lists.
const MAX_NAMES_LISTED: usize = 20;

/// The entries of the routines that the user means by `name`, which may be a routine's name, a
/// label or an address. The error is a message for the user.
pub fn entries(program: &Image, name: &str) -> Result<Vec<CodeAddress>, String> {
    let debug = program.debug();
    let routines = debug
        .routines
        .iter()
        .map(|routine| (routine.code.start, routine.name.as_str()));
    let labels = debug.labels.iter().map(|(&at, label)| (at, label.as_str()));
    let named: Vec<_> = routines.chain(labels).collect();

    let mut entries: Vec<_> = named
        .iter()
        .filter(|&&(_, each)| each == name)
        .map(|&(at, _)| at)
        .collect();
    if let Ok(address) = name.trim_start_matches("routine@").parse().map(CodeAddress)
        && address.index() < program.code().len()
    {
        entries.push(address);
    }
    if !entries.is_empty() {
        return Ok(entries);
    }

    let hint = if named.is_empty() {
        "give an entry address, as `--calls` shows it".into()
    } else {
        let listed = named.iter().take(MAX_NAMES_LISTED);
        let names: Vec<_> = listed.map(|&(_, name)| name).collect();
        format!("it has {}", names.join(", "))
    };
    Err(format!("{} has no routine `{name}`; {hint}", program.name))
}
