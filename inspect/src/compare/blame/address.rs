//! Finds what is wrong with the address of a load or a store.
//!
//! The two addresses are taken apart (see `addresses`), and the parts that do not depend on a
//! layout are compared: the call whose frame holds the variable, the indexes, and the offset from a
//! `var` parameter. If the frame is wrong, the chains of static links are walked side by side:
//!
//! ```text
//! reference    LB: tally    L1: sum
//! object       LB: tally    L1: down     so the call of `tally` passed a wrong static link
//! ```

use tam_machine::{Op, Register};

use super::Tracer;
use crate::compare::addresses::{Address, Product, Term};
use crate::compare::both::{Both, Side};
use crate::compare::record::{CallId, Node, NodeKind};

/// The call that owns a frame, or `None` for an address that is no frame.
type Frame = Option<CallId>;

/// An index that the reference multiplies by the size of an element, and the object adds as it is.
struct Unscaled {
    product: Product,
    /// The object's node for the index.
    index: Node,
}

impl Unscaled {
    /// `unmatched` is the first index of each address that the other lacks.
    fn find(addresses: &Both<Address<'_>>, unmatched: Both<Option<Term>>) -> Option<Unscaled> {
        let product = addresses.reference.product(unmatched.reference?)?;
        if let Some(term) = unmatched.object
            && addresses.object.product(term).is_some()
        {
            return None;
        }
        let index = addresses.object.term_with_value(product.index.value)?.node;
        Some(Unscaled { product, index })
    }
}

impl Tracer<'_> {
    /// Compares the addresses of two loads or two stores. Returns whether that gave a lead.
    pub(super) fn explain_address(&mut self, accesses: Both<Node>) -> bool {
        let study = self.study;
        let addresses = Both::from_fn(|side| {
            Address::of(study.codes()[side], &study.records[side], accesses[side])
        });
        let bases = Both::from_fn(|side| addresses[side].base);
        if self.explain_frame(accesses.reference, bases) {
            return true;
        }

        let leads_before = self.leads.len();
        let unmatched = Both {
            reference: addresses.reference.unmatched_index(&addresses.object),
            object: addresses.object.unmatched_index(&addresses.reference),
        };
        let displacements = Both::from_fn(|side| addresses[side].displacement).transpose();
        let name = study.phrase(accesses.reference);
        if let Some(unscaled) = Unscaled::find(&addresses, unmatched) {
            self.blame_unscaled(&name, unscaled, accesses.object, bases.object);
        } else if let Some(indexes) = unmatched.transpose() {
            self.explain_values(indexes.map(|term| Some(term.id)));
        } else if let Some(Both { reference, object }) = displacements
            && reference != object
        {
            let message = format!(
                "{name} lies at offset {reference} from the address that was passed, \
                 but this uses offset {object}"
            );
            // If the routine itself pushed the offset as a literal, that is the wrong instruction.
            let offset = addresses.object.term_with_value(object);
            let culprit = offset
                .map(|term| term.node)
                .filter(|node| node.kind == NodeKind::Literal && node.call == accesses.object.call)
                .unwrap_or(accesses.object);
            self.blame(culprit, Some(accesses.reference), message);
        } else if let Some(missing) = unmatched.reference {
            let amount = missing.node.value;
            let message =
                format!("the index should add {amount} to the address of {name}, but does not");
            self.blame(accesses.object, Some(accesses.reference), message);
        }
        self.leads.len() > leads_before
    }

    /// Blames the place where an index should have been scaled. `access` and `base` are the
    /// object's.
    fn blame_unscaled(&mut self, name: &str, unscaled: Unscaled, access: Node, base: Node) {
        let Unscaled { product, index } = unscaled;
        let message = format!(
            "the index in {name}, which is {}, is not multiplied by the size of an element, {}",
            product.index.value, product.element_size.value
        );
        // The multiplication belongs just after the index, if that was computed beside the address.
        let culprit = if index.call == access.call || index.call == base.call {
            Node {
                at: index.at + 1,
                step: index.step + 1,
                ..index
            }
        } else {
            access
        };
        self.blame(culprit, Some(product.element_size), message);
    }

    /// Gives a lead if the registers that `bases` name are the frames of different calls, and
    /// returns whether it did. `access` is the reference's load or store.
    fn explain_frame(&mut self, access: Node, bases: Both<Node>) -> bool {
        let study = self.study;
        let registers = Both::from_fn(|side| self.register_of(side, bases[side]));
        let Some(registers) = registers.transpose() else {
            return false;
        };
        let chains = Both::from_fn(|side| self.static_chain(side, bases[side], registers[side]));
        let frames = Both::from_fn(|side| chains[side].last().copied().flatten());
        if self.is_same_frame(frames) {
            return false;
        }

        let verb = if access.kind == NodeKind::Fetched {
            "read from"
        } else {
            "written in"
        };
        let names = self.frame_names(frames);
        let should = format!(
            "{} should be {verb} {}",
            study.phrase(access),
            names.reference
        );
        let found = if names.object == names.reference {
            "the frame of another call of the same routine"
        } else {
            &names.object
        };
        // With the right register, the fault must lie in one of the static links on the way.
        let link = if registers.reference == registers.object {
            self.wrong_static_link(&chains)
        } else {
            None
        };
        match link {
            Some(link) => {
                let message = format!("{should}, but this call's static link leads to {found}");
                self.blame(link, None, message);
            }
            None => {
                let message = format!("{should}, but {} here is {found}", registers.object.name());
                self.blame(bases.object, Some(bases.reference), message);
            }
        }
        true
    }

    /// The register in the address operand of a node's instruction, if it has such an operand.
    fn register_of(&self, side: Side, node: Node) -> Option<Register> {
        let instruction = self.study.codes()[side].at(node.at)?;
        if !instruction.opcode().is_some_and(Op::has_address) {
            return None;
        }
        instruction.register()
    }

    /// The frames on the way to the one that `register` names at a node. For L2 they are those of
    /// LB, L1 and L2. A register outside the display is taken to name the globals.
    fn static_chain(&self, side: Side, node: Node, register: Register) -> Vec<Frame> {
        let Some(links) = register.links() else {
            return vec![Some(CallId::MAIN)];
        };
        let mut frame = Some(node.call);
        let mut chain = vec![frame];
        for _ in 0..links {
            frame = frame.and_then(|call| self.study.records[side].call(call).outer);
            chain.push(frame);
        }
        chain
    }

    fn frame_names(&self, frames: Both<Frame>) -> Both<String> {
        Both::from_fn(|side| self.study.frame_name(side, frames[side]))
    }

    /// Partner calls have the same number, unless actions were passed over. Then only the names of
    /// their routines can be compared.
    fn is_same_frame(&self, frames: Both<Frame>) -> bool {
        if frames.reference == frames.object {
            return true;
        }
        let names = self.frame_names(frames);
        self.study.alignment.passed_over > 0 && names.reference == names.object
    }

    /// The node that made the first link at which the object's chain leaves the reference's.
    fn wrong_static_link(&self, chains: &Both<Vec<Frame>>) -> Option<Node> {
        let mut pairs = chains.reference.iter().zip(&chains.object);
        let first_wrong = pairs
            .position(|(&expected, &found)| !self.is_same_frame(Both::new(expected, found)))?;
        let call = chains.object[first_wrong.checked_sub(1)?]?;

        let record = &self.study.records.object;
        let (_, mut link) = record
            .leading_to(record.action_of_call(call)?)
            .find(|(_, node)| node.kind == NodeKind::Link)?;
        // A closure's link was made elsewhere, and only copied by the call.
        while let Some(source) = record.follow(link.from)
            && source.kind != NodeKind::Link
        {
            link = source;
        }
        Some(link)
    }
}
