//! Takes apart the address of a load or a store, so that two compilers' addresses can be compared.
//!
//! The addresses themselves differ with the layout, and each compiler adds their parts in its own
//! order. But any right translation of `a[i]` starts from the same frame and adds the same scaled
//! index. So an address is followed back through its history, and split into a *base*, which names
//! the frame, and *terms*, which are the plain numbers that were added. With `i` = 3:
//!
//! ```text
//! LOADA 5[LB]                           the base
//! LOAD(1) 4[LB]; LOADL 2; CALL mult     a term of 6: the product of an index and a size
//! CALL add; LOADI(2)                    the access
//! ```

use tam_machine::{Code, Op, Primitive, Word};

use super::record::{Node, NodeId, NodeKind, Record};

/// The most links of the history that are followed for one address.
const MAX_PARTS: usize = 64;

/// A number that went into an address.
#[derive(Clone, Copy)]
pub struct Term {
    pub id: NodeId,
    pub node: Node,
    /// The index, among the address's terms, of the sum that this one is an operand of.
    parent: Option<usize>,
    /// Whether this term is a sum, whose operands are terms too.
    is_sum: bool,
}

/// The factors of a term that scales an array index.
#[derive(Clone, Copy)]
pub struct Product {
    pub index: Node,
    pub element_size: Node,
}

pub struct Address<'a> {
    code: &'a Code,
    record: &'a Record,
    /// The node of the instruction that names the variable's frame.
    pub base: Node,
    /// How far the word lies past the address in a `var` parameter, if it is reached through one.
    pub displacement: Option<Word>,
    /// Each sum comes before its operands.
    terms: Vec<Term>,
}

impl<'a> Address<'a> {
    /// The address of `access`, which is a node that fetched or stored a word.
    pub fn of(code: &'a Code, record: &'a Record, access: Node) -> Self {
        let mut address = Address {
            code,
            record,
            base: access,
            displacement: None,
            terms: Vec::new(),
        };
        let op = code.at(access.at).and_then(|each| each.opcode());
        if matches!(op, Some(Op::Load | Op::Store)) {
            return address;
        }
        // Each link that is still to be followed, with the sum that it is an operand of.
        let mut pending = vec![(access.with, None)];
        for _ in 0..MAX_PARTS {
            let Some((link, parent)) = pending.pop() else {
                break;
            };
            let (Some(id), Some(node)) = (link, record.follow(link)) else {
                continue;
            };
            match node.kind {
                NodeKind::Address => address.base = node,
                // An address that was kept in a word, as a `var` parameter is.
                NodeKind::Fetched | NodeKind::Stored if node.is_incidental => {
                    let displacement = access.place.0.wrapping_sub(node.value);
                    address.displacement.get_or_insert(displacement);
                    pending.push((node.from, None));
                }
                // Arithmetic on an address.
                NodeKind::Computed if node.is_incidental => {
                    pending.extend([(node.with, None), (node.from, None)]);
                }
                _ => {
                    let is_sum = address.is_result_of(node, Primitive::Add);
                    if is_sum {
                        let sum = Some(address.terms.len());
                        pending.extend([(node.with, sum), (node.from, sum)]);
                    }
                    address.terms.push(Term {
                        id,
                        node,
                        parent,
                        is_sum,
                    });
                }
            }
        }
        address
    }

    fn is_result_of(&self, node: Node, primitive: Primitive) -> bool {
        node.kind == NodeKind::Computed && self.code.primitive(node.at) == Some(primitive)
    }

    pub fn term_with_value(&self, value: Word) -> Option<Term> {
        let mut terms = self.terms.iter().copied();
        terms.find(|term| term.node.value == value)
    }

    /// The factors of a term, if it is something multiplied by a literal.
    pub fn product(&self, term: Term) -> Option<Product> {
        if !self.is_result_of(term.node, Primitive::Mult) {
            return None;
        }
        let index = self.record.follow(term.node.from)?;
        let element_size = self.record.follow(term.node.with)?;
        (element_size.kind == NodeKind::Literal).then_some(Product {
            index,
            element_size,
        })
    }

    /// The first index, with its scaling, that `other` has no equal term for. Literal indexes do
    /// not count, since a compiler may fold them into any other part.
    pub fn unmatched_index(&self, other: &Address<'_>) -> Option<Term> {
        let is_matched =
            |term: Term| term.node.value == 0 || other.term_with_value(term.node.value).is_some();
        self.terms.iter().copied().find(|&term| {
            let index = self.product(term).map_or(term.node, |each| each.index);
            let mut term_and_its_sums =
                std::iter::successors(Some(term), |part| Some(self.terms[part.parent?]));
            !term.is_sum && index.kind != NodeKind::Literal && !term_and_its_sums.any(is_matched)
        })
    }
}
