//! Takes the trail through two loads that should have fetched equal values.
//!
//! The reference's load leads to the store that set the variable, and the alignment gives that
//! store's partner in the object. What became of the partner's value tells what went wrong:
//!
//! ```text
//! the store has no partner                 an earlier gap, which is explained in its turn
//! the partner wrote to another word        the load or the store has a wrong address
//! another step has written the word since  that step has a wrong address
//! the word has no origin any more          it was popped, and pushed again
//! ```

use super::{Tracer, Values};
use crate::compare::both::{Both, Side};
use crate::compare::record::{Node, NodeId};

impl Tracer<'_> {
    /// Explains two loads, or gives the values that they fetched if the trail goes on to those.
    pub(super) fn explain_fetch(&mut self, loads: Both<Node>) -> Option<Values> {
        if self.explain_address(loads) {
            return None;
        }
        let study = self.study;
        let sources = Both::from_fn(|side| study.records[side].follow(loads[side].from));
        let store = sources.reference.filter(Node::is_assignment);
        let (Some(store), Some(store_id)) = (store, loads.reference.from) else {
            self.explain_unassigned(loads, sources);
            return None;
        };

        let position = study.position(Side::Reference, store_id);
        let partner = study.records.object.node_of_action(position.indexes.object);
        let Some(partner) = partner.filter(|_| position.is_paired) else {
            self.explain_gap(position.indexes);
            return None;
        };

        if partner.place != loads.object.place {
            self.explain_other_word(loads, Both::new(store, partner));
        } else if let (Some(writer), Some(writer_id)) = (sources.object, loads.object.from) {
            self.explain_overwrite(loads, writer, writer_id);
        } else {
            let message = format!(
                "{} has lost its value, since word {} was freed and reserved again",
                study.phrase(loads.reference),
                loads.object.place
            );
            self.blame(loads.object, Some(loads.reference), message);
        }
        None
    }

    /// Explains loads of an argument or a constant. No store set it: it lies where it was computed.
    /// `sources` are the nodes that gave the fetched words their values.
    fn explain_unassigned(&mut self, loads: Both<Node>, sources: Both<Option<Node>>) {
        let offsets_in_frame = Both::from_fn(|side| {
            let frame = self.study.records[side].call(loads[side].call).frame;
            loads[side].place.0.wrapping_sub(frame.0)
        });
        let is_same_slot = offsets_in_frame.reference == offsets_in_frame.object;
        if let Some(found) = sources.object {
            let is_made_alike = sources
                .reference
                .is_some_and(|expected| expected.kind == found.kind && expected.call == found.call);
            if is_same_slot && found.is_assignment() {
                let message = format!("this overwrites {}", self.study.phrase(loads.reference));
                self.blame(found, None, message);
            } else if is_same_slot || is_made_alike {
                self.explain_values(loads.map(|load| load.from));
            }
        }
        let message = self.describe_misread(loads);
        self.blame(loads.object, Some(loads.reference), message);
    }

    /// Explains why the object stored a variable in one word, and loaded it from another.
    fn explain_other_word(&mut self, loads: Both<Node>, stores: Both<Node>) {
        if self.explain_address(stores) {
            return;
        }
        // Nothing shows which of the two is wrong, so both are blamed.
        let load = loads.object;
        let store = stores.object;
        let of_load = format!(
            "{}; address {} stored it in word {}",
            self.describe_misread(loads),
            store.at,
            store.place
        );
        self.blame(load, Some(loads.reference), of_load);
        let of_store = format!(
            "this stores {} in word {}, but address {} reads it from word {}",
            self.study.phrase(loads.reference),
            store.place,
            load.at,
            load.place
        );
        self.blame(store, Some(stores.reference), of_store);
    }

    /// Explains why `writer` overwrote a variable of the object between its store and its load.
    fn explain_overwrite(&mut self, loads: Both<Node>, writer: Node, writer_id: NodeId) {
        let study = self.study;
        let position = study.position(Side::Object, writer_id);
        let intended = if position.is_paired && writer.is_assignment() {
            let record = &study.records.reference;
            record.node_of_action(position.indexes.reference)
        } else {
            None
        };
        if let Some(intended) = intended
            && self.explain_address(Both::new(intended, writer))
        {
            return;
        }
        let intent = match intended {
            Some(intended) => format!("should store {}, but ", study.phrase(intended)),
            None => String::new(),
        };
        // Any writer but a store has pushed its result on the variable.
        let reason = if writer.is_assignment() {
            ""
        } else {
            ", since the stack has been popped below that word"
        };
        let message = format!(
            "this {intent}overwrites {}, in word {}{reason}",
            study.phrase(loads.reference),
            loads.object.place
        );
        self.blame(writer, intended, message);
    }

    fn describe_misread(&self, loads: Both<Node>) -> String {
        format!(
            "this should read {}, which is {}, but reads word {}, which holds {}",
            self.study.phrase(loads.reference),
            loads.reference.value,
            loads.object.place,
            loads.object.value
        )
    }
}
