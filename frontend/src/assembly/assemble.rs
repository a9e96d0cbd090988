//! Lines to code, with labels resolved.

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, MAX_INSTRUCTIONS};

use super::line::{Line, is_number, lines, spelling_hint};
use crate::diagnostic::{quoted, suggestion};
use crate::{Diagnostic, Diagnostics, Translation};

/// The code is meaningless if an error was reported.
pub fn assemble(text: &str, diagnostics: &mut Diagnostics) -> Translation {
    let mut output = Translation::default();
    let mut labels = HashMap::default();
    let mut uses = Vec::new();
    for (Line { label, statement }, error) in lines(text) {
        let here = CodeAddress::from_index(output.code.len());
        if let Some(span) = label {
            let name = span.of(text);
            if labels.insert(name, here).is_some() {
                diagnostics.push(Diagnostic::error(
                    span,
                    format!("the label {} is already defined", quoted(name)),
                ));
            } else if !is_number(name) {
                output
                    .debug
                    .labels
                    .entry(here)
                    .or_insert_with(|| name.to_owned());
            }
        }
        error.into_iter().for_each(|error| diagnostics.push(error));
        if let Some(statement) = statement {
            if here.index() == MAX_INSTRUCTIONS {
                let message = "the program is too large; the limit is 4,000,000 instructions";
                diagnostics.push(Diagnostic::error(statement.span, message));
                return output;
            }
            uses.extend(statement.target.map(|target| (here, target)));
            output.code.push(statement.instruction);
            output.debug.spans.push(statement.span);
        }
        if diagnostics.is_full() {
            return output;
        }
    }
    for (user, span) in uses {
        let name = span.of(text);
        if let Some(address) = labels.get(name) {
            output.code[user.index()].d = address.0;
        } else if !is_number(name) && !diagnostics.is_full() {
            let primitives = tam_machine::Primitive::ALL
                .iter()
                .map(|primitive| primitive.name());
            let error =
                Diagnostic::error(span, format!("the label {} is not defined", quoted(name)));
            diagnostics.push(
                error.hint(
                    spelling_hint(name)
                        .or_else(|| suggestion(name, primitives.chain(labels.keys().copied()))),
                ),
            );
        }
    }
    if output.code.is_empty() && !diagnostics.has_errors() {
        diagnostics.push(Diagnostic::error(
            None,
            "the file is empty: it has no instructions",
        ));
    }
    output
}
