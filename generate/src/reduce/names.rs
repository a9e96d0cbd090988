//! Gives a program short names, in the order of their declarations.
//!
//! Each kind of thing has its own alphabet, so that `p` is a procedure and `T` a type. When an
//! alphabet runs out, it starts again with a number: `f`, `g`, `h`, `f1`.

use tam_frontend::triangle::names::is_standard_name;
use tam_frontend::triangle::syntax::{Kind, Node, Sort};
use tam_machine::hash::HashMap;

use crate::nodes::{declared_names, fillings, is_let, is_use, parameters_of};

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
        if is_use(node) {
            return self.visit_use(node);
        }
        let is_routine = parameters_of(node).is_some();
        if is_routine {
            // A routine is visible in its own body.
            self.declare(node);
        } else if node.kind.refers() || node.kind == Kind::Identifier {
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

    /// Only the rule knows which of a use's names it declares, and where each is visible. So each
    /// that is new gets its name at once, and all keep theirs throughout the use.
    fn visit_use(&mut self, node: &mut Node) {
        let outer_count = self.visible.len();
        for filling in fillings(node) {
            for name in declared_names(filling) {
                let is_known =
                    is_standard_name(name) || self.visible.iter().any(|each| each.old == name);
                if !is_known {
                    let new = self.new_name(filling.kind, name);
                    self.visible.push(Renaming {
                        old: name.into(),
                        new,
                    });
                }
            }
        }
        let own_count = self.visible.len();
        self.visit_fillings(node);
        let is_declaration = node.kind.sort() == Sort::Declaration;
        self.visible.truncate(if is_declaration {
            own_count
        } else {
            outer_count
        });
    }

    fn visit_fillings(&mut self, node: &mut Node) {
        for child in &mut node.children {
            if matches!(child.kind, Kind::Laps | Kind::Lap | Kind::Declarations) {
                self.visit_fillings(child);
            } else if child.kind.declares() {
                child.text = self.name_for_use(&child.text).into();
                let outer_count = self.visible.len();
                child.children.iter_mut().for_each(|part| self.visit(part));
                self.visible.truncate(outer_count);
            } else {
                self.visit(child);
            }
        }
    }

    fn declare(&mut self, node: &mut Node) {
        let new = self.new_name(node.kind, &node.text);
        let old = std::mem::replace(&mut node.text, new.clone());
        self.visible.push(Renaming { old, new });
    }

    fn new_name(&mut self, kind: Kind, old: &str) -> String {
        let alphabet = match kind {
            Kind::Type => TYPE_ALPHABET,
            Kind::Proc | Kind::ProcParameter => PROCEDURE_ALPHABET,
            Kind::Func | Kind::FuncParameter => FUNCTION_ALPHABET,
            _ => VALUE_ALPHABET,
        };
        let new = match self.shared_names.get(old) {
            Some(shared) => shared.clone(),
            None => self.next_name(alphabet),
        };
        if self.duplicates == Duplicates::Keep {
            self.shared_names.insert(old.into(), new.clone());
        }
        new
    }

    fn name_for_use<'a>(&'a self, old: &'a str) -> &'a str {
        if let Some(renaming) = self.visible.iter().rfind(|renaming| renaming.old == old) {
            &renaming.new
        } else if let Some(shared) = self.shared_names.get(old) {
            // A use outside its declaration's scope may be the very error that the case is about.
            shared
        } else if is_standard_name(old) {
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
