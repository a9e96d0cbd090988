//! The places where paths may meet, and the loops among them, found from addresses alone.
//!
//! A *label* is the entry of a routine, the target of a jump, or the instruction after a call, a
//! `JUMP` or a `JUMPI`. A *loop* runs from its *head*, which is the target of a jump back, to its
//! *end*, which is the last such jump.
//!
//! A loop that tests at its top takes two jumps in each lap. Such a loop is *rotated*: it is
//! compiled as if its test were repeated at its bottom, so its body becomes its head.
//!
//! ```text
//! 10  LOAD 0[SB]          the head as written, where the test starts
//! 11  JUMPIF(0) 20        the test's exit
//! 12  ...                 the body, and the head once the loop is rotated
//! 19  JUMP 10             the end
//! ```

use tam_machine::hash::HashMap;
use tam_machine::{Code, CodeAddress, Op};

use super::flow::is_call;
use super::routines::Routines;

/// A test of more instructions is not copied to the bottom of its loop.
const MAX_TEST_LENGTH: i32 = 64;

/// A loop that tests at its top, and is rotated.
#[derive(Clone, Copy)]
pub struct TopTest {
    /// The `JUMPIF` that leaves the loop.
    pub exit: CodeAddress,
    /// The last jump back.
    pub end: CodeAddress,
}

pub struct Labels {
    is_label: Vec<bool>,
    /// The end of each loop, by its head. A rotated loop's head is the start of its body.
    loop_ends: HashMap<CodeAddress, CodeAddress>,
    /// Each rotated loop, by both the first and the last instruction of its test.
    top_tests: HashMap<CodeAddress, TopTest>,
}

impl Labels {
    pub fn new(code: &Code, routines: &Routines) -> Labels {
        let mut labels = Labels {
            is_label: vec![false; code.len()],
            loop_ends: HashMap::default(),
            top_tests: HashMap::default(),
        };
        for (_, routine) in routines.iter() {
            labels.mark(routine.entry);
        }
        for here in code.addresses().filter(|&at| routines.owner(at).is_some()) {
            let op = code[here.index()].opcode();
            if matches!(op, Some(Op::Jump | Op::JumpIf))
                && let Some(target) = code.target(here)
            {
                labels.mark(target);
                if target <= here {
                    labels.loop_ends.insert(target, here);
                }
            }
            if matches!(op, Some(Op::Jump | Op::JumpI)) || is_call(code, here) {
                labels.mark(here + 1);
            }
        }
        labels.rotate_loops(code);
        labels
    }

    /// Whether an instruction is a label.
    pub fn has(&self, at: CodeAddress) -> bool {
        self.is_label.get(at.index()) == Some(&true)
    }

    /// The last jump back of the loop that has this head.
    pub fn loop_end(&self, head: CodeAddress) -> Option<CodeAddress> {
        self.loop_ends.get(&head).copied()
    }

    /// The rotated loop whose test starts or ends here.
    pub fn top_test(&self, at: CodeAddress) -> Option<TopTest> {
        self.top_tests.get(&at).copied()
    }

    /// Makes an address a label, unless it lies outside the code.
    fn mark(&mut self, label: CodeAddress) {
        if let Some(flag) = self.is_label.get_mut(label.index()) {
            *flag = true;
        }
    }

    /// Moves the head of each loop that tests at its top to the start of its body.
    ///
    /// The loops come in no fixed order. That cannot matter: all the tests are found before
    /// anything changes, and no two overlap, since a test holds no other loop's head.
    fn rotate_loops(&mut self, code: &Code) {
        let mut rotated = Vec::new();
        for (&head, &end) in &self.loop_ends {
            if let Some(test) = self.find_test(code, head, end) {
                rotated.push((head, test));
            }
        }
        for (head, _) in &rotated {
            self.loop_ends.remove(head);
        }
        for (head, test) in rotated {
            let body = test.exit + 1;
            // The body may itself begin with a loop, which then shares its head with this one.
            let end = self.loop_ends.entry(body).or_insert(test.end);
            *end = test.end.max(*end);
            self.mark(body);
            self.top_tests.insert(head, test);
            self.top_tests.insert(test.exit, test);
        }
    }

    /// Finds the test at the top of a loop: a short run of code, whose jumps lead forward and stay
    /// inside it, up to a `JUMPIF` that leaves the loop. The loop must end in a plain `JUMP`.
    fn find_test(&self, code: &Code, head: CodeAddress, end: CodeAddress) -> Option<TopTest> {
        let mut furthest_target = head;
        let limit = end.0.min(head.0 + MAX_TEST_LENGTH);
        for here in (head.0..limit).map(CodeAddress) {
            let op = code.get(here.index())?.opcode();
            if here != head && self.loop_ends.contains_key(&here) {
                return None;
            }
            match (op, code.target(here)) {
                (Some(Op::JumpIf), Some(target)) if target > end => {
                    let ends_in_jump = code[end.index()].opcode() == Some(Op::Jump);
                    let can_rotate = furthest_target <= here && ends_in_jump;
                    return can_rotate.then_some(TopTest { exit: here, end });
                }
                (Some(Op::Jump | Op::JumpIf), Some(target)) if target > here => {
                    furthest_target = furthest_target.max(target);
                }
                (Some(Op::JumpIf), _) => return None,
                _ if !code.falls_through(here) => return None,
                _ => {}
            }
        }
        None
    }
}
