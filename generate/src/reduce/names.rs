//! Short names, in the order of their declarations.

use tam_frontend::triangle::syntax::{Kind, Node, Sort};
use tam_machine::hash::HashMap;

use crate::evaluate::is_standard;

#[derive(Default)]
struct Namer {
    /// For each alphabet, the names that it has given.
    counts: HashMap<&'static str, usize>,
    /// Old and new names, innermost last.
    visible: Vec<(String, String)>,
    fields: HashMap<String, String>,
    /// Whether declarations that have one name go on sharing one.
    keeps_hiding: bool,
    given: HashMap<String, String>,
}

/// The best first: every declaration with a name of its own, and then those that share a name sharing a short one.
pub fn renamings(tree: &Node) -> impl Iterator<Item = Node> {
    [false, true].into_iter().map(move |keeps_hiding| {
        let mut renamed = tree.clone();
        Namer {
            keeps_hiding,
            ..Namer::default()
        }
        .visit(&mut renamed);
        renamed
    })
}

impl Namer {
    fn next(&mut self, alphabet: &'static str) -> String {
        let count = self.counts.entry(alphabet).or_default();
        let (letter, round) = (*count % alphabet.len(), *count / alphabet.len());
        *count += 1;
        format!(
            "{}{}",
            &alphabet[letter..=letter],
            if round == 0 {
                String::new()
            } else {
                round.to_string()
            }
        )
    }

    fn declare(&mut self, node: &mut Node) {
        let alphabet = match node.kind {
            Kind::Type => "TUVW",
            Kind::Proc | Kind::ProcParameter => "pqrst",
            Kind::Func | Kind::FuncParameter => "fgh",
            _ => "abcdeijkmn",
        };
        let shared = self
            .given
            .get(&node.text)
            .filter(|_| self.keeps_hiding)
            .cloned();
        let name = shared.unwrap_or_else(|| self.next(alphabet));
        self.given.insert(node.text.clone(), name.clone());
        self.visible
            .push((std::mem::replace(&mut node.text, name.clone()), name));
    }

    fn visit(&mut self, node: &mut Node) {
        let is_routine = node
            .children
            .first()
            .is_some_and(|first| first.kind == Kind::Parameters);
        if is_routine {
            self.declare(node);
        } else if node.kind.refers() {
            let meant = self
                .visible
                .iter()
                .rev()
                .find(|(old, _)| *old == node.text)
                .map(|(_, new)| new);
            // A name outside its scope is still that name.
            let stray = self.given.get(&node.text).filter(|_| self.keeps_hiding);
            let unknown = if is_standard(&node.text) {
                &node.text
            } else {
                "o"
            };
            node.text = meant.or(stray).map_or(unknown, String::as_str).into();
        } else if matches!(node.kind, Kind::Field | Kind::Label) {
            let name = self
                .fields
                .get(&node.text)
                .cloned()
                .unwrap_or_else(|| self.next("xyzwuv"));
            self.fields
                .insert(std::mem::replace(&mut node.text, name.clone()), name);
        }
        let outer = self.visible.len();
        node.children.iter_mut().for_each(|child| self.visit(child));
        if is_routine || matches!(node.kind, Kind::LetCommand | Kind::LetExpression) {
            self.visible.truncate(outer);
        } else if matches!(node.kind.sort(), Sort::Declaration | Sort::Parameter) {
            self.declare(node);
        }
    }
}
