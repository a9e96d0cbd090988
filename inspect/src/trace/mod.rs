//! Views of a run: steps, calls, pictures of the stack, and a page that replays it.

pub mod page;
mod picture;
pub mod text;

use tam_machine::CodeAddress;

use crate::Image;

/// The routines that have a name, a label or an address.
pub fn entries(program: &Image, name: &str) -> Result<Vec<CodeAddress>, String> {
    let debug = program.debug();
    let routines = debug
        .routines
        .iter()
        .map(|routine| (routine.code.start, &routine.name));
    let named: Vec<_> = routines
        .chain(debug.labels.iter().map(|(&at, label)| (at, label)))
        .collect();
    let address = name
        .trim_start_matches("routine@")
        .parse()
        .ok()
        .map(CodeAddress)
        .filter(|at| at.index() < program.code().len());
    let found: Vec<_> = named
        .iter()
        .filter(|(_, each)| *each == name)
        .map(|&(at, _)| at)
        .chain(address)
        .collect();
    if found.is_empty() {
        let known: Vec<_> = named
            .iter()
            .take(20)
            .map(|(_, name)| name.as_str())
            .collect();
        let hint = if known.is_empty() {
            "give an entry address, as `--calls` shows it".into()
        } else {
            format!("it has {}", known.join(", "))
        };
        return Err(format!("{} has no routine `{name}`; {hint}", program.name));
    }
    Ok(found)
}
