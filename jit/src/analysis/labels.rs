//! Where paths may meet, and the loops among them, by their addresses.

use tam_machine::hash::HashMap;
use tam_machine::{Code, CodeAddress, Op};

use super::flow::is_call;
use super::routines::Routines;

/// A longer test is not copied to the bottom of its loop.
const LONGEST_TEST: i32 = 64;

/// A loop that tests at its top. It is compiled as if it tested at its bottom, with its body as its head.
#[derive(Clone, Copy)]
pub struct TopTest {
    /// The `JUMPIF` that leaves the loop.
    pub exit: CodeAddress,
    /// The last jump back.
    pub end: CodeAddress,
}

pub struct Labels {
    is_label: Vec<bool>,
    /// For each loop's head, the last jump back to it.
    loop_ends: HashMap<CodeAddress, CodeAddress>,
    top_tests: HashMap<CodeAddress, TopTest>,
}

impl Labels {
    pub fn new(code: &Code, routines: &Routines) -> Labels {
        let mut labels = Labels {
            is_label: vec![false; code.len()],
            loop_ends: HashMap::default(),
            top_tests: HashMap::default(),
        };
        routines
            .iter()
            .for_each(|(_, routine)| labels.mark(routine.entry));
        for here in code.addresses().filter(|&at| routines.owner(at).is_some()) {
            let op = code[here.index()].opcode();
            if let Some(target) = code
                .target(here)
                .filter(|_| matches!(op, Some(Op::Jump | Op::JumpIf)))
            {
                labels.mark(target);
                labels
                    .loop_ends
                    .extend((target <= here).then_some((target, here)));
            }
            if matches!(op, Some(Op::Jump | Op::JumpI)) || is_call(code, here) {
                labels.mark(here + 1);
            }
        }
        labels.rotate_loops(code);
        labels
    }

    fn mark(&mut self, label: CodeAddress) {
        if let Some(flag) = self.is_label.get_mut(label.index()) {
            *flag = true;
        }
    }

    pub fn has(&self, at: CodeAddress) -> bool {
        self.is_label.get(at.index()) == Some(&true)
    }

    pub fn loop_end(&self, head: CodeAddress) -> Option<CodeAddress> {
        self.loop_ends.get(&head).copied()
    }

    fn rotate_loops(&mut self, code: &Code) {
        let found = self
            .loop_ends
            .iter()
            .filter_map(|(&head, &end)| Some((head, self.find_test(code, head, end)?)));
        let found: Vec<_> = found.collect();
        found
            .iter()
            .for_each(|(head, _)| _ = self.loop_ends.remove(head));
        for (head, test) in found {
            let end = self.loop_ends.entry(test.exit + 1).or_insert(test.end);
            *end = test.end.max(*end);
            self.mark(test.exit + 1);
            self.top_tests.extend([(head, test), (test.exit, test)]);
        }
    }

    fn find_test(&self, code: &Code, head: CodeAddress, end: CodeAddress) -> Option<TopTest> {
        let mut furthest = head;
        for here in (head.0..end.0.min(head.0 + LONGEST_TEST)).map(CodeAddress) {
            let instruction = *code.get(here.index())?;
            match (instruction.opcode(), code.target(here)) {
                _ if here != head && self.loop_ends.contains_key(&here) => return None,
                (Some(Op::JumpIf), Some(target)) if target > end => {
                    let is_plain = furthest <= here && code[end.index()].opcode() == Some(Op::Jump);
                    return is_plain.then_some(TopTest { exit: here, end });
                }
                (Some(Op::Jump | Op::JumpIf), Some(target)) if target > here => {
                    furthest = furthest.max(target)
                }
                (op, _) if op == Some(Op::JumpIf) || !code.goes_on(here) => return None,
                _ => {}
            }
        }
        None
    }

    /// The loop whose test starts or ends here.
    pub fn top_test(&self, at: CodeAddress) -> Option<TopTest> {
        self.top_tests.get(&at).copied()
    }
}
