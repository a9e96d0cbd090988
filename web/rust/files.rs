//! Answers the requests about files: those that the user opens, and the object file that they save.

use serde_json::json;
use tam_frontend::Kind;
use tam_machine::object::ObjectFormat;
use tam_machine::text;

use crate::analysis;
use crate::languages;
use crate::request::{Answer, Request};
use crate::wording;

/// Says where in the page a file belongs. A source goes to the editor, even if it has errors, and
/// the input of a case goes to the Input box. A language file must have no mistakes. Anything else
/// is taken for an object file.
pub fn sort(request: &Request, file: &[u8]) -> Answer {
    let name = request.string("name");
    let lower_name = name.to_ascii_lowercase();
    let lower_name = lower_name.trim_end_matches(".txt");
    if lower_name.ends_with(".in") && (file.is_empty() || text::looks_like_text(file)) {
        return Ok(json!({"kind": "input", "text": text::decode(file)}));
    }
    if lower_name.ends_with(".toml") {
        let text = text::decode(file);
        languages::read(name, &text)?;
        return Ok(json!({"kind": "language", "text": text}));
    }
    // Beside a Triangle source, assembly is some compiler's code.
    let is_named_as_source = lower_name.ends_with(".tri")
        || (lower_name.ends_with(".tasm") && request.flag("editsAssembly"));
    let loaded = tam_frontend::load(name, file, request.load_options());
    let is_source = |kind| {
        let may_be_code = loaded.translation.is_none() && lower_name.ends_with(".tam");
        is_named_as_source || (kind == Kind::Triangle && !may_be_code)
    };
    Ok(match loaded.kind {
        Some(kind) if is_source(kind) && text::looks_like_text(file) => {
            json!({"kind": "source", "format": kind.name(), "text": text::decode(file)})
        }
        _ => json!({"kind": "object"}),
    })
}

/// Lists and verifies the object file.
pub fn describe_object(request: &Request, file: &[u8]) -> Answer {
    let program = request.object(file)?;
    let notes = program.warnings.iter().cloned().chain(program.flaws());
    let notes: Vec<_> = notes.map(|note| wording::for_page(&note)).collect();
    Ok(json!({
        "format": program.kind.name(),
        "code": analysis::listing(&program),
        "instructions": program.code().len(),
        "notes": notes,
    }))
}

/// Translates the editor's text to an object file.
pub fn build(request: &Request) -> Answer {
    let format = ObjectFormat::ALL
        .into_iter()
        .find(|format| format.name() == request.string("to"))
        .unwrap_or(ObjectFormat::Classic);
    let bytes = request.program()?.object_file(format);
    Ok(json!({"bytes": bytes.map_err(|error| error.to_string())?}))
}
