//! Gives a program short names, in the order of their declarations.
//!
//! Each kind of thing has its own alphabet, so that `p` is a procedure and `T` a type. When an
//! alphabet runs out, it starts again with a number: `f`, `g`, `h`, `f1`.

use tam_frontend::triangle::syntax::{Kind, Node};
use tam_machine::hash::HashMap;

use crate::evaluate::is_standard;
use crate::nodes::{is_let, parameters_of};

const TYPE_ALPHABET: &str = "TUVW";
const PROCEDURE_ALPHABET: &str = "pqrst";
const FUNCTION_ALPHABET: &str = "fgh";
const VALUE_ALPHABET: &str = "abcdeijkmn";
const FIELD_ALPHABET: &str = "xyzwuv";
/// The new name of any name that is not declared. It is in no alphabet.
const UNDECLARED_NAME: &str = "o";

/// What becomes of declarations that have the same name.
#[derive(Clone, Copy, PartialEq)]
enum Duplicates {
    /// Each gets a name of its own.
    Separate,
    /// They share their new name too. This keeps a fault that depends on one name hiding another.
    Keep,
}

/// The renamed copies of a program to try, with the more readable first.
pub fn renamings(tree: &Node) -> impl Iterator<Item = Node> {
    [Duplicates::Separate, Duplicates::Keep]
        .into_iter()
        .map(move |duplicates| {
            let mut renamed = tree.clone();
            Renamer::new(duplicates).visit(&mut renamed);
            renamed
        })
}

struct Renaming {
    old: String,
    new: String,
}

struct Renamer {
    duplicates: Duplicates,
    /// How many names each alphabet has given.
    counts: HashMap<&'static str, usize>,
    /// The declarations that are in scope, with the innermost last.
    visible: Vec<Renaming>,
    /// The new name for each old one, in any scope. Only [`Duplicates::Keep`] fills this in.
    shared_names: HashMap<String, String>,
    /// The new name for each old name of a field, in any record.
    field_names: HashMap<String, String>,
}

impl Renamer {
    fn new(duplicates: Duplicates) -> Renamer {
        Renamer {
            duplicates,
            counts: HashMap::default(),
            visible: Vec::new(),
            shared_names: HashMap::default(),
            field_names: HashMap::default(),
        }
    }

    fn visit(&mut self, node: &mut Node) {
        let is_routine = parameters_of(node).is_some();
        if is_routine {
            // A routine is visible in its own body.
            self.declare(node);
        } else if node.kind.refers() {
            node.text = self.name_for_use(&node.text).into();
        } else if matches!(node.kind, Kind::Field | Kind::Label) {
            node.text = self.name_for_field(&node.text);
        }

        let outer_count = self.visible.len();
        for child in &mut node.children {
            self.visit(child);
        }
        if is_routine || is_let(node) {
            self.visible.truncate(outer_count);
        } else if node.kind.declares() {
            // Any other name is visible only after its declaration.
            self.declare(node);
        }
    }

    fn declare(&mut self, node: &mut Node) {
        let alphabet = match node.kind {
            Kind::Type => TYPE_ALPHABET,
            Kind::Proc | Kind::ProcParameter => PROCEDURE_ALPHABET,
            Kind::Func | Kind::FuncParameter => FUNCTION_ALPHABET,
            _ => VALUE_ALPHABET,
        };
        let new = match self.shared_names.get(&node.text) {
            Some(shared) => shared.clone(),
            None => self.next_name(alphabet),
        };
        let old = std::mem::replace(&mut node.text, new.clone());
        if self.duplicates == Duplicates::Keep {
            self.shared_names.insert(old.clone(), new.clone());
        }
        self.visible.push(Renaming { old, new });
    }

    fn name_for_use<'a>(&'a self, old: &'a str) -> &'a str {
        if let Some(renaming) = self.visible.iter().rfind(|renaming| renaming.old == old) {
            &renaming.new
        } else if let Some(shared) = self.shared_names.get(old) {
            // A use outside its declaration's scope may be the very error that the case is about.
            shared
        } else if is_standard(old) {
            old
        } else {
            UNDECLARED_NAME
        }
    }

    fn name_for_field(&mut self, old: &str) -> String {
        if let Some(new) = self.field_names.get(old) {
            return new.clone();
        }
        let new = self.next_name(FIELD_ALPHABET);
        self.field_names.insert(old.into(), new.clone());
        new
    }

    fn next_name(&mut self, alphabet: &'static str) -> String {
        let count = self.counts.entry(alphabet).or_default();
        let letter = char::from(alphabet.as_bytes()[*count % alphabet.len()]);
        let round = *count / alphabet.len();
        *count += 1;
        match round {
            0 => letter.to_string(),
            _ => format!("{letter}{round}"),
        }
    }
}
