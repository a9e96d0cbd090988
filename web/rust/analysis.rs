//! What the editor shows of a text as it is typed: colours, errors, code, syntax tree and names.

use serde_json::{Value, json};
use tam_frontend::debug::{Home, Name};
use tam_frontend::triangle::syntax::{self, Node};
use tam_frontend::{Kind, LoadOptions, Severity, Span};
use tam_inspect::Image;
use tam_inspect::trace::page::{LONGEST_LISTING, Names};

use crate::highlight;

/// A longer text gets only its errors.
const LONGEST_TEXT: usize = 1 << 20;

/// Turns bytes into the UTF-16 units that the editor counts.
struct Offsets(Vec<u32>);

impl Offsets {
    fn of(text: &str) -> Offsets {
        let units = text
            .bytes()
            .map(|byte| u32::from(byte & 0xC0 != 0x80) + u32::from(byte >= 0xF0));
        Offsets(
            [0].into_iter()
                .chain(units.scan(0, |sum, units| {
                    Some(*sum + units).inspect(|&next| *sum = next)
                }))
                .collect(),
        )
    }

    fn range(&self, span: Span) -> [u32; 2] {
        [span.start, span.end].map(|byte| self.0[(byte as usize).min(self.0.len() - 1)])
    }
}

pub fn listing(program: &Image) -> Value {
    Names {
        program,
        loan: None,
    }
    .json(|at| at.index() < LONGEST_LISTING)
}

fn tree(node: &Node, offsets: &Offsets) -> Value {
    let children: Value = node
        .children
        .iter()
        .map(|child| tree(child, offsets))
        .collect();
    json!({"kind": format!("{:?}", node.kind), "text": node.text, "range": offsets.range(node.span), "children": children})
}

fn name(program: &Image, text: &str, name: &Name, offsets: &Offsets) -> Value {
    let types = &program.debug().types;
    let address = match name.home {
        Home::Nowhere => String::new(),
        Home::Literal(value) => format!("LOADL {value}"),
        Home::Frame(offset) => format!("{offset}[{}]", if name.level == 0 { "SB" } else { "LB" }),
        Home::Code(entry) => format!("{entry}[CB]"),
    };
    json!({
        "name": name.span.of(text), "keyword": name.keyword, "type": types.spell(name.type_id), "level": name.level,
        "words": matches!(name.home, Home::Frame(_) | Home::Nowhere).then(|| types.size(name.type_id)), "address": address, "range": offsets.range(name.span),
    })
}

pub fn analyse(file_name: &str, text: &str, options: LoadOptions) -> Value {
    let loaded = tam_frontend::load(file_name, text.as_bytes(), options);
    let text = loaded.source.as_ref().map_or(text, |source| &source.text);
    let offsets = Offsets::of(text);
    let diagnostics = loaded.diagnostics.iter().map(|each| {
        let severity = if each.severity == Severity::Error { "error" } else { "warning" };
        json!({
            "range": offsets.range(each.span.unwrap_or_default()), "severity": severity, "message": each.message, "hint": each.hint,
            "text": each.render(file_name, loaded.source.as_ref()).trim_end(),
        })
    });
    let mut analysis = json!({"diagnostics": diagnostics.collect::<Value>(), "tokens": []});
    if text.len() > LONGEST_TEXT {
        return analysis;
    }
    let tokens = match loaded.kind {
        Some(Kind::Triangle) => highlight::triangle(text),
        Some(Kind::Toulouse(_)) => highlight::assembly(text, &[';']),
        _ => highlight::assembly(text, &[';', '!']),
    };
    analysis["tokens"] = tokens
        .into_iter()
        .map(|(start, end, class)| json!({"range": offsets.range(Span::new(start, end)), "class": class}))
        .collect();
    analysis["tree"] = json!(
        (loaded.kind == Some(Kind::Triangle))
            .then(|| syntax::parse(text))
            .flatten()
            .map(|root| tree(&root, &offsets))
    );
    if let Ok(program) = Image::load(file_name, text.as_bytes(), options) {
        let mut names: Vec<_> = program.debug().names.iter().collect();
        names.sort_by_key(|name| name.span.start);
        analysis["names"] = names
            .into_iter()
            .map(|each| name(&program, text, each, &offsets))
            .collect();
        (analysis["code"], analysis["flaws"]) =
            (listing(&program)["code"].take(), json!(program.flaws()));
    }
    analysis
}
