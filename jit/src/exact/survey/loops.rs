//! Loops: those that test at the top, and how much code a loop or a routine brings with it.

use rustc_hash::FxHashSet;
use tam_machine::{Code, CodeAddress, Op};

use super::Survey;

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

impl Survey {
    pub(super) fn rotate_loops(&mut self, code: &Code) {
        let found =
            self.loop_ends.iter().filter_map(|(&head, &end)| Some((head, self.find_test(code, head, end)?)));
        let found: Vec<_> = found.collect();
        found.iter().for_each(|(head, _)| _ = self.loop_ends.remove(head));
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

    /// The length of the loop that starts here. A routine counts as longer than any loop.
    pub fn span(&self, start: CodeAddress) -> Option<u32> {
        let of_routine = self.routine(start).and_then(|routine| routine.shape).map(|_| u32::MAX);
        of_routine.or(self.loop_end(start).map(|end| end.0.abs_diff(start.0) + 1))
    }

    /// The instructions of the loop or routine that starts here and of all that it calls, up to about `most`.
    pub fn reach(&self, code: &Code, start: CodeAddress, most: u32) -> u32 {
        let end = self.loop_end(start).unwrap_or(start);
        let mut size = end.0.abs_diff(start.0);
        let calls =
            (start.0..=end.0).take(most as usize).map(CodeAddress).filter_map(|here| code.target(here));
        let mut waiting: Vec<_> =
            calls.chain([start]).filter_map(|entry| self.by_entry.get(&entry)).collect();
        let mut seen = FxHashSet::default();
        while let Some(&routine) = waiting.pop().filter(|_| size < most) {
            if seen.insert(routine) {
                size += self.routines[routine].size;
                waiting.extend(&self.routines[routine].callees);
            }
        }
        size
    }
}
