//! Changes a right program so that it breaks one scope or type rule, in one place.
//!
//! A *mutation* is a blind change to one node, such as giving a call one argument too many. It need
//! not break a rule. Our own compiler checks the result, which is kept only if it has exactly one
//! error, so that a compiler which overlooks that rule will accept the program.

use tam_frontend::triangle::syntax::{Kind, Node, Sort};

use crate::nodes::{is_call, is_let, leaf, number};
use crate::{Case, Choices, Settings, case, print};

/// How many nodes a mutation is tried on before the program is given up.
const MAX_ATTEMPTS: usize = 6;

#[derive(Clone, Copy)]
enum Mutation {
    /// Replaces any expression with one that probably has another type.
    ReplaceExpression,
    /// Replaces an expression whose type must match that of its context or its siblings.
    ReplaceMatchedValue,
    /// Replaces a condition, an operand or an index.
    ReplaceOperand,
    /// Uses a name that is declared somewhere else in the program.
    UseOtherName,
    /// Uses a name that is not declared at all.
    MisspellName,
    /// Puts a constant where a variable is needed.
    AssignToConstant,
    /// Declares a name or a field twice.
    RepeatName,
    /// Adds or drops an argument, an element or a field.
    ChangeCount,
    /// Passes an argument in the wrong way, as by value for a `var` parameter.
    ChangePassingMode,
    /// Swaps two declarations, fields, arguments or parameters.
    SwapChildren,
    MisspellField,
    /// Adds an index or a field to a place, or drops the last one.
    ChangeSelector,
    ChangeOperator,
    ChangeArrayLength,
    ChangeTypeName,
}

const MUTATIONS: [Mutation; 15] = [
    Mutation::ReplaceExpression,
    Mutation::ReplaceMatchedValue,
    Mutation::ReplaceOperand,
    Mutation::UseOtherName,
    Mutation::MisspellName,
    Mutation::AssignToConstant,
    Mutation::RepeatName,
    Mutation::ChangeCount,
    Mutation::ChangePassingMode,
    Mutation::SwapChildren,
    Mutation::MisspellField,
    Mutation::ChangeSelector,
    Mutation::ChangeOperator,
    Mutation::ChangeArrayLength,
    Mutation::ChangeTypeName,
];

/// Tries one random mutation on a few nodes, until the program has exactly one error. The
/// program as it was is the twin.
pub fn wrong_case(program: &Node, choices: &mut Choices<'_>, settings: Settings) -> Option<Case> {
    let twin = print::program(program, settings.language)?;
    let mutation = choices.pick(&MUTATIONS);
    let positions: Vec<usize> = program
        .descendants()
        .enumerate()
        .filter(|(_, node)| mutation.applies_to(node))
        .map(|(position, _)| position)
        .collect();
    for _ in 0..MAX_ATTEMPTS.min(positions.len()) {
        let mut mutant = program.clone();
        let node = mutant.nth_mut(choices.pick(&positions))?;
        mutation.apply(node, program, choices);
        let source = print::program(&mutant, settings.language)?;
        // A mutant that is still right is of no use, so it gets no phrases to run for.
        if let Ok(case) = Case::new(source, String::new(), settings.with_max_phrases(0))
            && case.rule().is_some()
            && case.error_count() == 1
        {
            // In a course's language, the printed twin may not read as its tree did.
            let is_legal =
                settings.language.is_standard() || case::compile(&twin, settings).is_ok();
            return is_legal.then(|| case.with_twin(twin));
        }
    }
    None
}

impl Mutation {
    fn applies_to(self, node: &Node) -> bool {
        use Kind::*;
        let kind = node.kind;
        match self {
            Mutation::ReplaceExpression => kind.sort() == Sort::Expression,
            Mutation::ReplaceMatchedValue => {
                matches!(kind, Assignment | Func | Array | IfExpression)
            }
            Mutation::ReplaceOperand => matches!(kind, IfCommand | While | Unary | Index | Binary),
            Mutation::UseOtherName | Mutation::MisspellName => kind.refers(),
            Mutation::AssignToConstant => matches!(kind, Assignment | VarArgument),
            Mutation::RepeatName => is_let(node) || matches!(kind, Record | Parameters),
            Mutation::ChangeCount => is_call(node) || matches!(kind, Array | Record),
            Mutation::ChangePassingMode => is_call(node),
            Mutation::SwapChildren => matches!(kind, LetCommand | Record | ProcCall | Parameters),
            Mutation::MisspellField => matches!(kind, Field | Label),
            Mutation::ChangeSelector => kind.is_place(),
            Mutation::ChangeOperator => kind == Binary,
            Mutation::ChangeArrayLength => kind == ArrayType,
            Mutation::ChangeTypeName => kind == TypeName,
        }
    }

    /// Changes a node. Names and values are borrowed from `program`, which is the unchanged tree.
    fn apply(self, node: &mut Node, program: &Node, choices: &mut Choices<'_>) {
        match self {
            Mutation::ReplaceExpression => *node = other_value(program, choices),
            Mutation::ReplaceMatchedValue | Mutation::ReplaceOperand => {
                replace_child(node, program, choices)
            }
            Mutation::UseOtherName => {
                let declaration = pick_node(program, choices, |kind| {
                    kind.declares() || kind == Kind::Identifier
                });
                node.text = declaration.map_or("putint", |other| &other.text).into();
            }
            Mutation::MisspellName | Mutation::MisspellField => node.text.push('z'),
            Mutation::AssignToConstant => assign_to_constant(node, program, choices),
            Mutation::RepeatName => repeat_name(node, choices),
            Mutation::ChangeCount => change_count(node, choices),
            Mutation::ChangePassingMode => change_passing_mode(node, choices),
            Mutation::SwapChildren => swap_children(node, choices),
            Mutation::ChangeSelector => change_selector(node, choices),
            Mutation::ChangeOperator => {
                node.text = choices
                    .pick(&["+", "<", "=", "/\\", "\\/", "\\", "*"])
                    .into();
            }
            Mutation::ChangeArrayLength => node.text = choices.pick(&["0", "1", "2", "4"]).into(),
            Mutation::ChangeTypeName => {
                node.text = choices.pick(&["Integer", "Boolean", "Char"]).into()
            }
        }
    }
}

/// Picks one of the program's nodes that are of a wanted kind, if it has any.
fn pick_node<'a>(
    program: &'a Node,
    choices: &mut Choices<'_>,
    is_wanted: fn(Kind) -> bool,
) -> Option<&'a Node> {
    let nodes: Vec<_> = program
        .descendants()
        .filter(|node| is_wanted(node.kind))
        .collect();
    if nodes.is_empty() {
        return None;
    }
    Some(choices.pick(&nodes))
}

/// An expression from elsewhere in the program, or else `1` or `true`.
fn other_value(program: &Node, choices: &mut Choices<'_>) -> Node {
    let borrowed = pick_node(program, choices, |kind| {
        matches!(
            kind,
            Kind::Character | Kind::Array | Kind::Record | Kind::Name
        )
    });
    let plain = choices.pick(&[number(1), leaf(Kind::Name, "true")]);
    match borrowed {
        Some(borrowed) if choices.one_in(2) => borrowed.clone(),
        _ => plain,
    }
}

/// Replaces one of the expressions directly below a node.
fn replace_child(node: &mut Node, program: &Node, choices: &mut Choices<'_>) {
    // The first child of these must stay a place, or the program would not parse.
    let starts_with_place = matches!(node.kind, Kind::Assignment | Kind::Index);
    let first = if starts_with_place { 1 } else { 0 };
    let mut expressions: Vec<_> = node.children[first..]
        .iter_mut()
        .filter(|child| child.kind.sort() == Sort::Expression)
        .collect();
    let chosen = choices.below(expressions.len());
    *expressions[chosen] = other_value(program, choices);
}

fn assign_to_constant(node: &mut Node, program: &Node, choices: &mut Choices<'_>) {
    let constant = pick_node(program, choices, |kind| {
        matches!(kind, Kind::Const | Kind::ValueParameter | Kind::Identifier)
    });
    let mut variable = &mut node.children[0];
    while !variable.children.is_empty() {
        variable = &mut variable.children[0];
    }
    variable.text = constant.map_or("true", |constant| &constant.text).into();
}

fn repeat_name(node: &mut Node, choices: &mut Choices<'_>) {
    // The children that have names come first. Only the body of a `let` follows them.
    let named_count = node
        .children
        .iter()
        .filter(|child| child.kind.declares() || child.kind == Kind::Label)
        .count();
    if named_count == 0 {
        return;
    }
    let original = choices.below(named_count);
    let renamed = choices.below(named_count);
    if original == renamed {
        node.children
            .insert(named_count, node.children[original].clone());
    } else {
        node.children[renamed].text = node.children[original].text.clone();
    }
}

fn change_count(node: &mut Node, choices: &mut Choices<'_>) {
    match node.children.last() {
        None => node.children.push(number(1)),
        Some(last) if choices.one_in(2) => node.children.push(last.clone()),
        Some(_) => {
            node.children.pop();
        }
    }
}

fn change_passing_mode(call: &mut Node, choices: &mut Choices<'_>) {
    let chosen = choices.below(call.children.len().max(1));
    let Some(argument) = call.children.get_mut(chosen) else {
        return;
    };
    *argument = match argument.kind {
        Kind::VarArgument => argument.children[0].clone(),
        Kind::ProcArgument => leaf(
            choices.pick(&[Kind::FuncArgument, Kind::Name]),
            &argument.text,
        ),
        Kind::FuncArgument => leaf(
            choices.pick(&[Kind::ProcArgument, Kind::Name]),
            &argument.text,
        ),
        kind if kind.is_place() => Node::new(Kind::VarArgument, "", vec![argument.clone()]),
        _ => leaf(Kind::ProcArgument, "puteol"),
    };
}

fn swap_children(node: &mut Node, choices: &mut Choices<'_>) {
    let mut count = node.children.len();
    if node.kind == Kind::LetCommand {
        // The body must stay last.
        count -= 1;
    }
    if count > 1 {
        let later = 1 + choices.below(count - 1);
        let earlier = choices.below(later);
        node.children.swap(earlier, later);
    }
}

fn change_selector(place: &mut Node, choices: &mut Choices<'_>) {
    *place = match choices.below(3) {
        0 => Node::new(Kind::Index, "", vec![place.clone(), number(0)]),
        1 => Node::new(Kind::Field, "a", vec![place.clone()]),
        _ => place.children.first().unwrap_or(place).clone(),
    };
}
