//! Works out what the editor shows of a text as it is typed: its errors, colours, syntax tree,
//! names and code.

use serde_json::{Value, json};
use tam_frontend::debug::{DebugInfo, Home, Name};
use tam_frontend::language::Language;
use tam_frontend::triangle::syntax::{self, Node};
use tam_frontend::{Format, Kind, LoadOptions, Loaded, Severity, Span, language_of};
use tam_inspect::Image;
use tam_inspect::trace::page::{MAX_LISTING, Names};

use crate::highlight::{self, Token};
use crate::request::Request;
use crate::wording;

/// A text of more bytes than this gets only its diagnostics.
const MAX_TEXT_BYTES: usize = 1 << 20;
/// A deeper tree is not shown, since a browser has little stack to walk it with.
const MAX_TREE_DEPTH: usize = 400;

/// Turns offsets in bytes into the UTF-16 units that the editor counts.
struct Offsets {
    /// The number of units before each byte, and before the end of the text.
    units_before: Vec<u32>,
}

impl Offsets {
    fn of(text: &str) -> Offsets {
        let mut units = 0;
        let mut units_before = vec![0];
        for character in text.chars() {
            units += character.len_utf16() as u32;
            units_before.extend(std::iter::repeat_n(units, character.len_utf8()));
        }
        Offsets { units_before }
    }

    /// A span as the editor's `[from, to]`.
    fn range(&self, span: Span) -> [u32; 2] {
        let end_of_text = self.units_before.len() - 1;
        let convert = |byte| self.units_before[end_of_text.min(byte as usize)];
        [convert(span.start), convert(span.end)]
    }
}

/// All that the editor shows of a text. A part that needs a right program is left out if there are
/// errors.
pub fn analyse(request: &Request) -> Value {
    match request.source_options() {
        Ok(options) => analyse_text(request.string("name"), request.string("text"), options),
        Err(mistakes) => {
            let problem =
                json!({"range": [0, 0], "severity": "error", "message": mistakes, "hint": null});
            json!({"diagnostics": [problem], "tokens": []})
        }
    }
}

fn analyse_text(file_name: &str, text: &str, options: LoadOptions) -> Value {
    let language = language_of(options);
    let loaded = tam_frontend::load(file_name, text.as_bytes(), options);
    // Spans count in the text as the loader has decoded it.
    let text = loaded.source.as_ref().map_or(text, |source| &source.text);
    let offsets = Offsets::of(text);
    let diagnostics = diagnostics(&loaded, &offsets);
    let mut analysis = json!({"diagnostics": diagnostics, "tokens": []});
    if text.len() > MAX_TEXT_BYTES {
        return analysis;
    }

    analysis["tokens"] = tokens(text, loaded.kind, language, &offsets);
    let root = match loaded.kind {
        Some(Kind::Triangle) => syntax::parse_within(text, language, MAX_TREE_DEPTH),
        _ => None,
    };
    analysis["tree"] = root.map_or(Value::Null, |root| tree(&root, language, &offsets));
    if let Ok(program) = Image::load(file_name, text.as_bytes(), options) {
        analysis["names"] = names(&program, text, &offsets);
        analysis["code"] = listing(&program);
        analysis["codeRanges"] = code_ranges(&program, &offsets);
        analysis["flaws"] = json!(program.flaws());
    } else {
        analysis["rightFormat"] = json!(right_format(file_name, text, options));
    }
    analysis
}

/// The name of a language in which a text is a right program.
fn right_format(file_name: &str, text: &str, mut options: LoadOptions) -> Option<&'static str> {
    let is_right = |&format: &Format| {
        options.format = Some(format);
        let loaded = tam_frontend::load(file_name, text.as_bytes(), options);
        loaded.translation.is_some()
    };
    let languages = [Format::Triangle, Format::Assembly, Format::Toulouse];
    Some(Kind::of(languages.into_iter().find(is_right)?).name())
}

/// The first instructions of a program, as the viewer lists them.
pub fn listing(program: &Image) -> Value {
    let loan = None;
    let mut description = Names { program, loan }.json(|at| at.index() < MAX_LISTING);
    description["code"].take()
}

/// The source of each instruction that is listed, by address.
fn code_ranges(program: &Image, offsets: &Offsets) -> Value {
    let spans = program.debug().spans.iter().take(MAX_LISTING);
    spans.map(|&span| json!(offsets.range(span))).collect()
}

fn diagnostics(loaded: &Loaded, offsets: &Offsets) -> Vec<Value> {
    let mut described = Vec::new();
    for diagnostic in &loaded.diagnostics {
        let severity = if diagnostic.severity == Severity::Error {
            "error"
        } else {
            "warning"
        };
        described.push(json!({
            "range": offsets.range(diagnostic.span.unwrap_or_default()),
            "severity": severity,
            "message": diagnostic.message,
            "hint": diagnostic.hint.as_deref().map(wording::for_page),
        }));
    }
    described
}

fn tokens(text: &str, kind: Option<Kind>, language: &Language, offsets: &Offsets) -> Value {
    let tokens = match kind {
        Some(Kind::Triangle) => highlight::triangle(text, language),
        Some(Kind::Toulouse(_)) => highlight::assembly(text, &[';']),
        _ => highlight::assembly(text, &[';', '!']),
    };
    let describe = |Token { bytes, class }| {
        let range = offsets.range(Span::new(bytes.start, bytes.end));
        json!({"range": range, "class": class.name()})
    };
    tokens.into_iter().map(describe).collect()
}

fn tree(node: &Node, language: &Language, offsets: &Offsets) -> Value {
    let children: Value = node
        .children
        .iter()
        .map(|child| tree(child, language, offsets))
        .collect();
    let (kind, text) = match node.kind {
        syntax::Kind::Use(rule) => ("Use".into(), &language.rule(rule).name),
        kind => (format!("{kind:?}"), &node.text),
    };
    json!({
        "kind": kind,
        "text": text,
        "range": offsets.range(node.span),
        "children": children,
    })
}

/// The names that a program declares, in the order of its text.
fn names(program: &Image, text: &str, offsets: &Offsets) -> Value {
    let types = &program.debug().types;
    let mut names: Vec<_> = program.debug().names.iter().collect();
    names.sort_by_key(|name| name.span.start);
    let describe = |name: &Name| {
        let has_size = matches!(name.home, Home::Frame(_) | Home::Nowhere);
        json!({
            "name": name.span.of(text),
            "keyword": name.keyword,
            "type": types.spell(name.type_id),
            "level": name.level,
            "words": has_size.then(|| types.size(name.type_id)),
            "address": address(name, program.debug()),
            "range": offsets.range(name.span),
        })
    };
    names.into_iter().map(describe).collect()
}

/// Where the thing that a name stands for is kept, as assembly would put it.
fn address(name: &Name, debug: &DebugInfo) -> String {
    match name.home {
        Home::Nowhere => String::new(),
        Home::Literal(value) => format!("LOADL {value}"),
        Home::Frame(offset) if name.level == 0 => format!("{offset}[SB]"),
        Home::Frame(offset) if debug.jump_frames.is_some() => format!("{offset} from its frame"),
        Home::Frame(offset) => format!("{offset}[LB]"),
        Home::Code(entry) => format!("{entry}[CB]"),
    }
}
