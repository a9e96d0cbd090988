//! A program with its input, and what a right compiler makes of it.

use tam_frontend::triangle::syntax::{self, Kind, Node};
use tam_frontend::{
    Diagnostic, Diagnostics, LoadOptions, Rule, Severity, Span, Translation, triangle,
};
use tam_machine::WordSize;

use crate::evaluate::{self, Settings, Undefined};
use crate::features::Construct;
use crate::set::Set;

#[derive(Clone, Debug)]
pub struct Case {
    pub source: String,
    pub input: String,
    pub expectation: Expectation,
    /// Those that it runs, and those that its text shows.
    pub constructs: Set<Construct>,
    /// The length of its run.
    pub phrases: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expectation {
    Prints(String),
    /// A syntax error has no rule.
    Rejected {
        rule: Option<Rule>,
        message: String,
        errors: usize,
    },
}

/// Why a program cannot judge a compiler.
#[derive(Clone, Copy, Debug)]
pub struct Unfit {
    pub cause: &'static str,
    pub span: Option<Span>,
}

impl From<Undefined> for Unfit {
    fn from(Undefined { cause, span }: Undefined) -> Unfit {
        Unfit {
            cause,
            span: Some(span),
        }
    }
}

/// The code, or the errors.
pub(crate) fn compile(source: &str, word: WordSize) -> Result<Translation, Vec<Diagnostic>> {
    let (mut options, mut diagnostics) = (LoadOptions::default(), Diagnostics::default());
    options.word = word;
    let translation = triangle::compile(source, options, &mut diagnostics);
    if !diagnostics.has_errors() {
        return Ok(translation);
    }
    Err(diagnostics
        .into_sorted()
        .into_iter()
        .filter(|each| each.severity == Severity::Error)
        .collect())
}

fn shown_by(tree: &Node) -> Set<Construct> {
    let mut constructs = Set::default();
    note_all(tree, &mut Vec::new(), &mut constructs);
    constructs
}

fn note_all<'a>(node: &'a Node, visible: &mut Vec<&'a str>, constructs: &mut Set<Construct>) {
    constructs.note(node);
    if node.kind.declares() {
        let is_hiding =
            !constructs.contains(Construct::Hiding) && visible.contains(&node.text.as_str());
        constructs.note_if(is_hiding, Construct::Hiding);
        constructs.note_if(evaluate::is_standard(&node.text), Construct::HidingStandard);
        visible.push(&node.text);
    }
    let outer = visible.len();
    node.children
        .iter()
        .for_each(|child| note_all(child, visible, constructs));
    // The parameters of a routine are still visible in its body.
    if node.kind != Kind::Parameters {
        visible.truncate(outer);
    }
}

fn kind_of_error(first: &Diagnostic) -> Construct {
    match first.rule {
        Some(rule) if rule.is_about_scope() => Construct::ScopeError,
        Some(_) => Construct::TypeError,
        None => Construct::SyntaxError,
    }
}

impl Case {
    /// Works out the expectation.
    pub fn new(
        source: String,
        input: String,
        word: WordSize,
        most_phrases: u64,
    ) -> Result<Case, Unfit> {
        let (compiled, tree) = (compile(&source, word), syntax::parse(&source));
        let settings = Settings {
            maxint: word.maxint(),
            most_phrases,
            keeps_values: false,
        };
        Case::of_parts(
            source,
            input,
            tree.as_ref(),
            compiled.as_ref().err().map(Vec::as_slice),
            settings,
        )
    }

    pub(crate) fn of_parts(
        source: String,
        input: String,
        tree: Option<&Node>,
        errors: Option<&[Diagnostic]>,
        settings: Settings,
    ) -> Result<Case, Unfit> {
        let mut constructs = tree.map(shown_by).unwrap_or_default();
        if let Some(errors @ [first, ..]) = errors {
            if tree.is_some() && first.rule.is_none() {
                return Err(Unfit {
                    cause: "it is past a limit of the machine",
                    span: first.span,
                });
            }
            constructs.insert(kind_of_error(first));
            let expectation = Expectation::Rejected {
                rule: first.rule,
                message: first.message.clone(),
                errors: errors.len(),
            };
            return Ok(Case {
                source,
                input,
                expectation,
                constructs,
                phrases: 0,
            });
        }
        let tree = tree.ok_or(Unfit {
            cause: "its phrases nest too deep",
            span: None,
        })?;
        let run = evaluate::run(tree, &input, settings);
        run.end?;
        let (expectation, constructs) = (
            Expectation::Prints(run.output),
            constructs.union(run.constructs),
        );
        Ok(Case {
            source,
            input,
            expectation,
            constructs,
            phrases: run.phrases,
        })
    }

    pub fn rule(&self) -> Option<Rule> {
        if let Expectation::Rejected { rule, .. } = self.expectation {
            rule
        } else {
            None
        }
    }

    pub fn is_right(&self) -> bool {
        matches!(self.expectation, Expectation::Prints(_))
    }
}

/// What a program runs, until it ends, faults or has had its phrases. For a wrong program, the kind of its first error.
pub fn constructs_run(
    source: &str,
    input: &str,
    word: WordSize,
    most_phrases: u64,
) -> Set<Construct> {
    if let Err(errors) = compile(source, word) {
        return errors.first().map(kind_of_error).into_iter().collect();
    }
    let settings = Settings {
        maxint: word.maxint(),
        most_phrases,
        keeps_values: false,
    };
    syntax::parse(source)
        .map(|tree| evaluate::run(&tree, input, settings).constructs)
        .unwrap_or_default()
}
