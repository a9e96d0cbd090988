//! Edits of a declaration together with its uses. They go by spelling, which is exact once the names are unique.

use tam_frontend::triangle::syntax::{Kind, Node, Sort};

use super::phrases::{Edits, Site, leaf, nothing, pruned};

fn mentions(node: &Node, name: &str) -> bool {
    node.kind.refers() && node.text == name
}

/// The name that a place starts with.
fn root_of(place: &Node) -> &Node {
    std::iter::successors(Some(place), |whole| {
        whole.children.first().filter(|_| whole.kind.is_place())
    })
    .last()
    .unwrap_or(place)
}

fn is_call(node: &Node) -> bool {
    matches!(node.kind, Kind::ProcCall | Kind::FuncCall)
}

/// Puts values in the place of the expressions that use a name, and drops the commands that need it.
fn drop_uses(site: Site<'_>, node: &mut Node, name: &str) {
    let is_passed = |argument: &Node| match argument.kind {
        Kind::VarArgument => mentions(root_of(&argument.children[0]), name),
        kind => kind.sort() == Sort::Other && mentions(argument, name),
    };
    let needs_it = match node.kind {
        Kind::Assignment => mentions(root_of(&node.children[0]), name),
        _ if is_call(node) => node.text == name || node.children.iter().any(is_passed),
        kind => kind.is_place() && mentions(root_of(node), name),
    };
    match node.kind.sort() {
        Sort::Command if needs_it => *node = nothing(),
        _ if needs_it => *node = site.stand_in(node),
        _ => node
            .children
            .iter_mut()
            .for_each(|child| drop_uses(site, child, name)),
    }
}

fn drop_declaration(node: &mut Node, declaration: &Node) {
    node.children
        .retain(|child| !(child.kind == declaration.kind && child.span == declaration.span));
}

/// Drops a declaration and all that uses it.
pub fn forget(site: Site<'_>) -> Edits<'_> {
    let is_declaration = site.node.kind.sort() == Sort::Declaration;
    Box::new(
        is_declaration
            .then_some(site.node)
            .into_iter()
            .map(move |declaration| {
                let mut root = site.root.clone();
                root.rewrite(&mut |node| drop_declaration(node, declaration));
                drop_uses(site, &mut root, &declaration.text);
                pruned(root)
            }),
    )
}

/// The body of a routine, for one call. Value parameters become constants, or else their arguments too are copied in.
fn expansion(routine: &Node, call: &Node, keeps_values: bool) -> Node {
    let (mut body, mut constants) = (
        routine.children[routine.children.len() - 1].clone(),
        Vec::new(),
    );
    for (parameter, argument) in routine.children[0].children.iter().zip(&call.children) {
        if parameter.kind == Kind::ValueParameter && keeps_values {
            constants.push(Node::new(
                Kind::Const,
                &parameter.text,
                vec![argument.clone()],
            ));
            continue;
        }
        body.rewrite(&mut |node| match argument.kind {
            _ if !mentions(node, &parameter.text) => {}
            Kind::ProcArgument | Kind::FuncArgument => node.text = argument.text.clone(),
            Kind::VarArgument => *node = argument.children[0].clone(),
            _ => *node = argument.clone(),
        });
    }
    constants.push(body);
    Node::new(
        if routine.kind == Kind::Proc {
            Kind::LetCommand
        } else {
            Kind::LetExpression
        },
        "",
        constants,
    )
}

/// Puts what a name stands for in the place of each use. A variable becomes a constant with its first value.
pub fn inline(site: Site<'_>) -> Edits<'_> {
    let (declaration, name) = (site.node, site.node.text.as_str());
    let replacing = move |replacement: &dyn Fn(&Node) -> Node| {
        site.rewritten(|node| {
            drop_declaration(node, declaration);
            if mentions(node, name) && node.kind.sort() != Sort::Other {
                *node = replacement(node);
            }
        })
    };
    let edits = match declaration.kind {
        Kind::Const | Kind::Type => vec![replacing(&|_| declaration.children[0].clone())],
        Kind::Proc | Kind::Func => [false, true]
            .map(|keeps_values| replacing(&|call| expansion(declaration, call, keeps_values)))
            .into(),
        Kind::Var => {
            let is_assignment = |node: &Node| {
                node.kind == Kind::Assignment && mentions(root_of(&node.children[0]), name)
            };
            let assigned = site
                .root
                .descendants()
                .filter(|node| is_assignment(node))
                .map(|node| node.children[1].clone());
            let read = site
                .root
                .descendants()
                .filter(|node| mentions(node, name))
                .filter_map(|node| site.value(node)?.expression());
            let values: Vec<_> = assigned.take(2).chain(read.take(2)).collect();
            let as_constant = |value: &Node| {
                site.rewritten(|node| match node.kind {
                    Kind::Var if node.span == declaration.span => {
                        *node = Node::new(Kind::Const, name, vec![value.clone()])
                    }
                    _ if is_assignment(node) => *node = nothing(),
                    _ => {}
                })
            };
            let in_place = |value: &Node| {
                site.rewritten(|node| {
                    drop_declaration(node, declaration);
                    if is_assignment(node) {
                        *node = nothing();
                    }
                    let first = usize::from(node.kind == Kind::Assignment);
                    node.children
                        .iter_mut()
                        .skip(first)
                        .filter(|child| mentions(child, name))
                        .for_each(|child| *child = value.clone());
                })
            };
            values
                .iter()
                .flat_map(|value| [in_place(value), as_constant(value)])
                .collect()
        }
        _ => Vec::new(),
    };
    Box::new(edits.into_iter())
}

fn parameters_of(node: &Node) -> Option<&[Node]> {
    node.children
        .first()
        .filter(|first| first.kind == Kind::Parameters)
        .map(|first| &first.children[..])
}

/// Drops a parameter of a routine, or of all those like it, which may be passed for one another. Or makes it plainer.
pub fn drop_parameter(site: Site<'_>) -> Edits<'_> {
    let own = parameters_of(site.node).unwrap_or_default();
    let edits = (0..own.len()).rev().flat_map(move |index| {
        let is_alike = |other: &[Node]| {
            other
                .iter()
                .map(|each| each.kind)
                .eq(own.iter().map(|each| each.kind))
        };
        let alike = site
            .root
            .descendants()
            .filter(|node| parameters_of(node).is_some_and(is_alike));
        let groups = [
            vec![site.node.text.as_str()],
            alike.map(|node| node.text.as_str()).collect(),
        ];
        let dropped = groups.map(|names| {
            site.rewritten(|node| {
                if !names.contains(&node.text.as_str()) {
                } else if is_call(node) && node.children.len() == own.len() {
                    node.children.remove(index);
                } else if parameters_of(node).is_some_and(is_alike) {
                    let parameter = node.children[0].children.remove(index);
                    node.children[1..]
                        .iter_mut()
                        .for_each(|body| drop_uses(site, body, &parameter.text));
                }
            })
        });
        dropped.into_iter().chain(
            [bound(site, index), by_value(site, index)]
                .into_iter()
                .flatten(),
        )
    });
    Box::new(edits)
}

fn calls<'a>(site: Site<'a>) -> impl Iterator<Item = &'a Node> {
    site.root
        .descendants()
        .filter(move |node| is_call(node) && node.text == site.node.text)
}

/// The routine uses its last argument itself, in place of the parameter.
fn bound(site: Site<'_>, index: usize) -> Option<Node> {
    let (name, argument) = (
        &parameters_of(site.node)?[index].text,
        calls(site).last()?.children.get(index)?,
    );
    Some(site.rewritten(|node| match argument.kind {
        _ if node.text == site.node.text && is_call(node) && index < node.children.len() => {
            _ = node.children.remove(index)
        }
        _ if node.span == site.node.span && node.kind == site.node.kind => {
            _ = node.children[0].children.remove(index)
        }
        _ if !mentions(node, name) => {}
        Kind::ProcArgument | Kind::FuncArgument => node.text = argument.text.clone(),
        Kind::VarArgument => *node = argument.children[0].clone(),
        _ => *node = argument.clone(),
    }))
}

/// The parameter becomes a plain Integer.
fn by_value(site: Site<'_>, index: usize) -> Option<Node> {
    let name = &parameters_of(site.node)?[index].text;
    Some(site.rewritten(|node| {
        if node.text == site.node.text && is_call(node) && index < node.children.len() {
            node.children[index] = leaf(Kind::Number, "7");
        } else if node.span == site.node.span && node.kind == site.node.kind {
            node.children[0].children[index] = Node::new(
                Kind::ValueParameter,
                name,
                vec![leaf(Kind::TypeName, "Integer")],
            );
        } else if node.kind.is_place() && mentions(root_of(node), name) {
            *node = leaf(Kind::Name, name);
        }
    }))
}
