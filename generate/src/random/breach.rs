//! Changes a right program so that it breaks one rule, in one place.

use tam_frontend::triangle::syntax::{Kind, Node, Sort};
use tam_machine::WordSize;

use crate::{Case, Choices, Expectation, print};

const ATTEMPTS: usize = 6;

type Applies = fn(&Node) -> bool;
/// It gets the whole program too.
type Change = fn(&mut Node, &Node, &mut Choices<'_>);

const CHANGES: [(Applies, Change); 15] = [
    (|node| node.kind.sort() == Sort::Expression, other_value),
    (
        |node| {
            matches!(
                node.kind,
                Kind::Assignment | Kind::Func | Kind::Array | Kind::IfExpression
            )
        },
        other_part,
    ),
    (
        |node| {
            matches!(
                node.kind,
                Kind::IfCommand | Kind::While | Kind::Unary | Kind::Index | Kind::Binary
            )
        },
        other_part,
    ),
    (|node| node.kind.refers(), other_name),
    (|node| node.kind.refers(), |node, _, _| node.text.push('z')),
    (
        |node| matches!(node.kind, Kind::Assignment | Kind::VarArgument),
        other_target,
    ),
    (
        |node| {
            matches!(
                node.kind,
                Kind::LetCommand | Kind::LetExpression | Kind::Record | Kind::Parameters
            )
        },
        repeat_name,
    ),
    (
        |node| {
            matches!(
                node.kind,
                Kind::ProcCall | Kind::FuncCall | Kind::Array | Kind::Record
            )
        },
        other_count,
    ),
    (
        |node| matches!(node.kind, Kind::ProcCall | Kind::FuncCall),
        other_mode,
    ),
    (
        |node| {
            matches!(
                node.kind,
                Kind::LetCommand | Kind::Record | Kind::ProcCall | Kind::Parameters
            )
        },
        swap_parts,
    ),
    (
        |node| matches!(node.kind, Kind::Field | Kind::Label),
        |node, _, _| node.text.push('z'),
    ),
    (|node| node.kind.is_place(), select),
    (
        |node| node.kind == Kind::Binary,
        |node, _, choices| {
            node.text = choices
                .pick(&["+", "<", "=", "/\\", "\\/", "\\", "*"])
                .into()
        },
    ),
    (
        |node| node.kind == Kind::ArrayType,
        |node, _, choices| node.text = choices.pick(&["0", "1", "2", "4"]).into(),
    ),
    (
        |node| node.kind == Kind::TypeName,
        |node, _, choices| node.text = choices.pick(&["Integer", "Boolean", "Char"]).into(),
    ),
];

pub fn of(program: &Node, choices: &mut Choices<'_>, word: WordSize) -> Option<Case> {
    let (applies, change) = choices.pick(&CHANGES);
    let places: Vec<_> = program
        .descendants()
        .enumerate()
        .filter(|(_, node)| applies(node))
        .map(|(place, _)| place)
        .collect();
    (0..ATTEMPTS.min(places.len())).find_map(|_| {
        let mut changed = program.clone();
        change(changed.nth_mut(choices.pick(&places))?, program, choices);
        let case = Case::new(print::program(&changed), String::new(), word, 0).ok()?;
        matches!(
            case.expectation,
            Expectation::Rejected {
                rule: Some(_),
                errors: 1,
                ..
            }
        )
        .then_some(case)
    })
}

fn leaf(kind: Kind, text: &str) -> Node {
    Node::new(kind, text, Vec::new())
}

fn some_node(
    program: &Node,
    choices: &mut Choices<'_>,
    wanted: impl Fn(&Node) -> bool,
) -> Option<Node> {
    let nodes: Vec<_> = program.descendants().filter(|node| wanted(node)).collect();
    (!nodes.is_empty()).then(|| choices.pick(&nodes).clone())
}

fn other_value(node: &mut Node, program: &Node, choices: &mut Choices<'_>) {
    let borrowed = some_node(program, choices, |each| {
        matches!(
            each.kind,
            Kind::Character | Kind::Array | Kind::Record | Kind::Name
        )
    });
    let plain = choices.pick(&[leaf(Kind::Number, "1"), leaf(Kind::Name, "true")]);
    *node = borrowed.filter(|_| choices.one_in(2)).unwrap_or(plain);
}

fn other_part(node: &mut Node, program: &Node, choices: &mut Choices<'_>) {
    let first = usize::from(matches!(node.kind, Kind::Assignment | Kind::Index));
    let mut parts: Vec<_> = node.children[first..]
        .iter_mut()
        .filter(|part| part.kind.sort() == Sort::Expression)
        .collect();
    let chosen = choices.below(parts.len());
    other_value(parts[chosen], program, choices);
}

fn other_name(node: &mut Node, program: &Node, choices: &mut Choices<'_>) {
    node.text = some_node(program, choices, |each| each.kind.declares())
        .map_or("putint".into(), |each| each.text);
}

fn other_target(node: &mut Node, program: &Node, choices: &mut Choices<'_>) {
    let constant = some_node(program, choices, |each| {
        matches!(each.kind, Kind::Const | Kind::ValueParameter)
    });
    let mut root = &mut node.children[0];
    while !root.children.is_empty() {
        root = &mut root.children[0];
    }
    root.text = constant.map_or("true".into(), |each| each.text);
}

fn repeat_name(node: &mut Node, _: &Node, choices: &mut Choices<'_>) {
    let named = node
        .children
        .iter()
        .filter(|each| each.kind.declares() || each.kind == Kind::Label)
        .count();
    if named == 0 {
        return;
    }
    let (one, other) = (choices.below(named), choices.below(named));
    if one == other {
        node.children.insert(named, node.children[one].clone());
    } else {
        node.children[other].text = node.children[one].text.clone();
    }
}

fn other_count(node: &mut Node, _: &Node, choices: &mut Choices<'_>) {
    let last = node.children.pop();
    if last.is_none() || choices.one_in(2) {
        node.children.extend(
            [last.clone(), last.or(Some(leaf(Kind::Number, "1")))]
                .into_iter()
                .flatten(),
        );
    }
}

fn other_mode(node: &mut Node, _: &Node, choices: &mut Choices<'_>) {
    let chosen = choices.below(node.children.len().max(1));
    let Some(argument) = node.children.get_mut(chosen) else {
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

fn swap_parts(node: &mut Node, _: &Node, choices: &mut Choices<'_>) {
    let count = node.children.len() - usize::from(node.kind == Kind::LetCommand);
    if count > 1 {
        let second = 1 + choices.below(count - 1);
        node.children.swap(choices.below(second), second);
    }
}

fn select(node: &mut Node, _: &Node, choices: &mut Choices<'_>) {
    *node = match choices.below(3) {
        0 => Node::new(Kind::Index, "", vec![node.clone(), leaf(Kind::Number, "0")]),
        1 => Node::new(Kind::Field, "a", vec![node.clone()]),
        _ => node.children.first().unwrap_or(node).clone(),
    };
}
