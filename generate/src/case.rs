//! A test case: a program, its input, and what a right compiler makes of them.

use tam_frontend::language::Language;
use tam_frontend::triangle::names::{is_fresh, is_standard_name};
use tam_frontend::triangle::syntax::{self, Kind, Node, Sort};
use tam_frontend::{
    Diagnostic, Diagnostics, LoadOptions, Rule, Severity, Span, Translation, triangle,
};

use crate::evaluate::{self, Settings, Undefined};
use crate::features::{Construct, Feature};
use crate::print;
use crate::reduce::pruned;
use crate::set::Set;

/// A program and its input, on which all right compilers agree.
#[derive(Clone, Debug)]
pub struct Case {
    pub language: &'static Language,
    pub source: String,
    pub input: String,
    pub expectation: Expectation,
    /// A generated wrong program has a *twin*: a legal source that differs only in the broken rule.
    /// A compiler that refuses the twin too has not shown that it checks the rule.
    pub twin: Option<String>,
    /// The constructs that the texts show, and those that the program's run reaches.
    pub constructs: Set<Construct>,
    /// The length of the program's run, in phrases evaluated.
    pub phrases: u64,
}

/// What a right compiler does with a program.
#[derive(Clone, Debug, PartialEq)]
pub enum Expectation {
    /// The program compiles, and its run prints this.
    Prints(String),
    /// The program is wrong.
    Rejected {
        /// The rule that the first error breaks. A syntax error has none.
        rule: Option<Rule>,
        /// Our compiler's message for the first error.
        message: String,
        /// How many errors our compiler finds.
        errors: usize,
    },
}

/// Why a program cannot be used to judge a compiler.
#[derive(Clone, Copy, Debug)]
pub struct Unfit {
    /// A clause about the program, such as "it divides by zero".
    pub cause: &'static str,
    pub span: Option<Span>,
}

impl Unfit {
    /// Whether the program has only used up its phrases.
    pub fn is_too_long(self) -> bool {
        self.cause == evaluate::TOO_LONG
    }
}

impl From<Undefined> for Unfit {
    fn from(Undefined { cause, span }: Undefined) -> Unfit {
        Unfit {
            cause,
            span: Some(span),
        }
    }
}

impl Case {
    /// Works out the expectation, by compiling the program and then evaluating it. A program that
    /// passes a limit of the settings is unfit.
    pub fn new(source: String, input: String, settings: Settings) -> Result<Case, Unfit> {
        let errors = compile(&source, settings).err().unwrap_or_default();
        let tree = syntax::parse_meaning(&source, settings.language);
        if !errors.is_empty() {
            return Case::rejected(source, input, settings.language, tree.as_ref(), &errors);
        }
        let Some(tree) = tree else {
            return Err(Unfit {
                cause: "its phrases nest too deep",
                span: None,
            });
        };
        Case::evaluated(source, input, &tree, settings)
    }

    pub(crate) fn with_twin(mut self, twin: String) -> Case {
        if let Some(tree) = syntax::parse_meaning(&twin, self.language) {
            self.constructs = self.constructs.union(constructs_shown(&tree));
        }
        self.twin = Some(twin);
        self
    }

    /// The case of a right program, whose meaning has this tree.
    pub(crate) fn evaluated(
        source: String,
        input: String,
        tree: &Node,
        settings: Settings,
    ) -> Result<Case, Unfit> {
        let run = evaluate::run(tree, &input, settings);
        run.end?;
        Ok(Case {
            language: settings.language,
            source,
            input,
            expectation: Expectation::Prints(run.output),
            twin: None,
            constructs: constructs_shown(tree).union(run.constructs),
            phrases: run.phrases,
        })
    }

    /// The case of a program in which our compiler found at least one error.
    fn rejected(
        source: String,
        input: String,
        language: &'static Language,
        tree: Option<&Node>,
        errors: &[Diagnostic],
    ) -> Result<Case, Unfit> {
        let first = &errors[0];
        // The program parses and breaks no rule, so the error is one of size.
        if tree.is_some() && first.rule.is_none() {
            return Err(Unfit {
                cause: "it is past a limit of the machine",
                span: first.span,
            });
        }
        let mut constructs = tree.map(constructs_shown).unwrap_or_default();
        constructs.insert(kind_of_error(first));
        Ok(Case {
            language,
            source,
            input,
            expectation: Expectation::Rejected {
                rule: first.rule,
                message: first.message.clone(),
                errors: errors.len(),
            },
            twin: None,
            constructs,
            phrases: 0,
        })
    }

    /// The rule that the program breaks first. A right program and a syntax error give `None`.
    pub fn rule(&self) -> Option<Rule> {
        match self.expectation {
            Expectation::Prints(_) => None,
            Expectation::Rejected { rule, .. } => rule,
        }
    }

    /// How many errors our compiler finds in the program.
    pub(crate) fn error_count(&self) -> usize {
        match self.expectation {
            Expectation::Prints(_) => 0,
            Expectation::Rejected { errors, .. } => errors,
        }
    }

    /// The feature that a compiler has a fault in, if this is the least program that it fails. That
    /// is the latest feature that the program needs, or its spelling if it needs an odd layout.
    pub fn feature_at_fault(&self) -> Option<Feature> {
        if self.is_right() {
            let tree = self.tree()?;
            let tidy = print::program(&tree, self.language)?;
            // The fault needs a block that says nothing, and blocks belong to no feature.
            if print::program(&pruned(tree), self.language)? != tidy {
                return None;
            }
            if tidy != self.source {
                return Some(Feature::Spelling);
            }
        }
        let telling = self.constructs.without_spellings();
        telling.features(self.language).iter().last()
    }

    /// The features that the program uses.
    pub fn features(&self) -> Set<Feature> {
        self.constructs.features(self.language)
    }

    /// The tree of the program as written, unless it has a syntax error.
    pub(crate) fn tree(&self) -> Option<Node> {
        syntax::parse(&self.source, self.language)
    }

    pub fn is_syntax_error(&self) -> bool {
        !self.is_right() && self.rule().is_none()
    }

    /// Whether a compiler must accept the program.
    pub fn is_right(&self) -> bool {
        matches!(self.expectation, Expectation::Prints(_))
    }
}

/// The constructs that a program's run reaches before it ends, faults or passes a limit. A wrong
/// program gives the kind of its first error instead, and one whose tree is too deep gives `None`.
pub fn constructs_run(source: &str, input: &str, settings: Settings) -> Option<Set<Construct>> {
    if let Err(errors) = compile(source, settings) {
        return Some(errors.iter().take(1).map(kind_of_error).collect());
    }
    let tree = syntax::parse_meaning(source, settings.language)?;
    Some(evaluate::run(&tree, input, settings).constructs)
}

/// Runs our own compiler. The errors are in the order of the source.
pub(crate) fn compile(source: &str, settings: Settings) -> Result<Translation, Vec<Diagnostic>> {
    let mut options = LoadOptions::default();
    options.word = settings.word;
    let mut diagnostics = Diagnostics::default();
    let translation = triangle::compile(source, settings.language, options, &mut diagnostics);
    if !diagnostics.has_errors() {
        return Ok(translation);
    }
    Err(diagnostics
        .into_sorted()
        .into_iter()
        .filter(|diagnostic| diagnostic.severity == Severity::Error)
        .collect())
}

fn kind_of_error(error: &Diagnostic) -> Construct {
    match error.rule {
        Some(rule) if rule.is_about_scope() => Construct::ScopeError,
        Some(_) => Construct::TypeError,
        None => Construct::SyntaxError,
    }
}

/// The constructs in a program's text, whether or not they run.
fn constructs_shown(tree: &Node) -> Set<Construct> {
    let mut constructs = Set::default();
    note_subtree(tree, &mut Vec::new(), &mut constructs);
    constructs
}

/// Notes the constructs of a node and its descendants. `visible` holds the names in scope.
fn note_subtree<'a>(node: &'a Node, visible: &mut Vec<&'a str>, constructs: &mut Set<Construct>) {
    constructs.note(node);
    if node.kind.declares() && !is_fresh(&node.text) {
        let name = node.text.as_str();
        // The search is slow, so it is left out once the answer is known.
        if !constructs.contains(Construct::Hiding) && visible.contains(&name) {
            constructs.insert(Construct::Hiding);
        }
        if is_standard_name(name) {
            constructs.insert(Construct::HidingStandard);
        }
        visible.push(name);
    }
    let outer_count = visible.len();
    for child in &node.children {
        note_subtree(child, visible, constructs);
    }
    // The parameters of a routine are still visible in its body, and so are the declarations that
    // another declaration holds.
    let holds_declarations = node.kind == Kind::Declarations
        || (node.kind.sort() == Sort::Declaration && !node.kind.declares());
    if node.kind != Kind::Parameters && !holds_declarations {
        visible.truncate(outer_count);
    }
}
