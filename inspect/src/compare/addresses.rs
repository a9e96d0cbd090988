//! How the address of a load or a store was made, in terms that do not depend on a compiler's templates.

use tam_machine::{Code, Op, Primitive, Word};

use super::record::{Made, Node, NodeId, Record};

const MOST_PARTS: usize = 64;

/// A number that went into an address, or a sum of such.
#[derive(Clone, Copy)]
pub struct Term {
    pub id: NodeId,
    pub node: Node,
    /// The place of the sum that it is part of, among the terms.
    sum: Option<usize>,
    is_sum: bool,
}

pub struct Address<'a> {
    code: &'a Code,
    record: &'a Record,
    /// The instruction that names the variable's frame.
    pub base: Node,
    /// How far the word lies past the address in a `var` parameter, if it is reached through one.
    pub displacement: Option<Word>,
    /// Each sum comes before its parts.
    terms: Vec<Term>,
}

impl<'a> Address<'a> {
    pub fn of(code: &'a Code, record: &'a Record, access: Node) -> Self {
        let mut address = Address {
            code,
            record,
            base: access,
            displacement: None,
            terms: Vec::new(),
        };
        let is_direct = matches!(
            code.at(access.at).and_then(|each| each.opcode()),
            Some(Op::Load | Op::Store)
        );
        let mut pending = vec![(access.with.filter(|_| !is_direct), None)];
        for _ in 0..MOST_PARTS {
            let Some((id, sum)) = pending.pop() else {
                break;
            };
            let Some((id, node)) = id.and_then(|id| Some((id, record.node(id)?))) else {
                continue;
            };
            let is_sum =
                node.made == Made::Computed && code.primitive(node.at) == Some(Primitive::Add);
            match node.made {
                Made::Address => address.base = node,
                Made::Fetched | Made::Stored if node.is_incidental => {
                    address
                        .displacement
                        .get_or_insert(access.place.0.wrapping_sub(node.value));
                    pending.push((node.from, None));
                }
                Made::Computed if node.is_incidental => {
                    pending.extend([(node.with, None), (node.from, None)])
                }
                _ => {
                    let own = Some(address.terms.len());
                    pending.extend(
                        [(node.with, own), (node.from, own)]
                            .into_iter()
                            .filter(|_| is_sum),
                    );
                    address.terms.push(Term {
                        id,
                        node,
                        sum,
                        is_sum,
                    });
                }
            }
        }
        address
    }

    pub fn term_of(&self, value: Word) -> Option<Term> {
        self.terms
            .iter()
            .copied()
            .find(|term| term.node.value == value)
    }

    /// The index and the size of an element, if the term is their product.
    pub fn factors(&self, term: Term) -> Option<[Node; 2]> {
        let [index, size] = [term.node.from, term.node.with].map(|id| self.record.node(id?));
        let is_product = term.node.made == Made::Computed
            && self.code.primitive(term.node.at) == Some(Primitive::Mult);
        Some([index?, size?]).filter(|[_, size]| is_product && size.made == Made::Literal)
    }

    /// Its first computed index, scaled, that the other address has nothing for. Constants may be anywhere.
    pub fn unmatched(&self, other: &Address<'_>) -> Option<Term> {
        let is_matched =
            |term: &Term| term.node.value == 0 || other.term_of(term.node.value).is_some();
        self.terms.iter().copied().find(|&term| {
            let is_literal = self
                .factors(term)
                .map_or(term.node, |[index, _]| index)
                .made
                == Made::Literal;
            let mut sums = std::iter::successors(Some(term), |part| Some(self.terms[part.sum?]));
            !term.is_sum && !is_literal && !sums.any(|sum| is_matched(&sum))
        })
    }
}
