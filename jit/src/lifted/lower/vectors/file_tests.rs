//! Plans the loops of the files in `jit/tests/vectors`.
//!
//! A file has a comment that says what it shows, some IR, a line `;; plans`, and what the groups of
//! each loop must check. With `TAM_BLESS=1` the test writes that last part anew.

use std::path::Path;
use std::{env, fs};

use super::plan::{VectorLoop, plan};
use crate::lifted::ir::parse;
use crate::lifted::verify;

const DIVIDER: &str = ";; plans\n";

fn describe(plan: &VectorLoop) -> String {
    let mut text = format!("{} moves by {}\n", plan.head, plan.direction);
    for limit in &plan.limits {
        let [one, other] = limit.parts;
        let (step, allowed) = (limit.step, limit.allowed);
        text += &format!("    {one} + {other}, by {step}, stays in {allowed}\n");
    }
    for load in &plan.widths.loads {
        text += &format!("    {load} is checked to be in {}\n", plan.widths.operands);
    }
    for (result, range) in &plan.widths.results {
        text += &format!("    {result} is then in {range}\n");
    }
    text
}

fn plans_of(ir: &str) -> String {
    let program = parse::program(ir);
    verify::program(&program).unwrap();
    let functions = program.functions.iter();
    let mut plans: Vec<_> = functions.flat_map(|(_, function)| plan(function)).collect();
    plans.sort_by_key(|(head, _)| *head);
    plans.iter().map(|(_, plan)| describe(plan)).collect()
}

#[test]
fn loops_are_planned_as_their_files_show() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/vectors");
    let mut has_planned_any = false;
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let text = fs::read_to_string(&path).unwrap();
        let (ir, expected) = text.split_once(DIVIDER).unwrap();
        let found = plans_of(ir);
        if env::var_os("TAM_BLESS").is_some() {
            fs::write(&path, format!("{ir}{DIVIDER}{found}")).unwrap();
        } else {
            assert_eq!(found, expected, "{}", path.display());
        }
        has_planned_any |= !found.is_empty();
    }
    assert!(has_planned_any);
}
