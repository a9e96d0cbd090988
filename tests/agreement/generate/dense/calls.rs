//! The calls of a dense program. Each call gets a routine of its own, a *helper*, which is written
//! after the main program.

use super::aims::Callee;
use super::{ROUND, Writer};

/// A routine that has been called, and is still to be written.
pub struct Helper {
    label: String,
    callee: Callee,
    /// How many routines enclose its code.
    level: usize,
}

impl Writer<'_, '_> {
    /// Pushes what every routine takes: two addresses and a number.
    pub(super) fn arguments(&mut self) {
        self.address();
        self.address();
        let number = self.choices.pick(&["LOADL 3", "LOAD 1[SB]", "LOADL 7"]);
        self.emit(number);
    }

    /// Calls a new helper, and stores its result or branches on it.
    pub(super) fn call(&mut self, callee: Callee) {
        if callee == Callee::JumpCall {
            self.jump_call();
            return;
        }
        let (link, level) = self.choices.pick(&[("SB", 1), ("LB", self.level + 1)]);
        self.arguments();
        if callee == Callee::Closure {
            // Every third round calls one helper, and the other rounds another.
            let usual = self.new_helper(Callee::Long, level);
            let seldom = self.new_helper(callee, level);
            let chosen = self.code.new_label();
            self.emit(format!("LOADA 0[{link}] | LOADA {seldom}"));
            self.emit(format!(
                "LOAD {ROUND} | LOADL 3 | CALL mod | JUMPIF(0) {chosen}"
            ));
            self.emit(format!("POP 1 | LOADA {usual} | {chosen}: CALLI"));
        } else {
            let helper = self.new_helper(callee, level);
            self.emit(format!("CALL({link}) {helper}"));
        }
        if callee == Callee::Predicate {
            // The branches make no calls, so that the program stays small.
            let was_in_helper = std::mem::replace(&mut self.in_helper, true);
            self.branches(0);
            self.in_helper = was_in_helper;
        } else {
            self.store();
        }
    }

    /// Pushes the way back, and jumps to a new helper.
    fn jump_call(&mut self) {
        let helper = self.new_helper(Callee::JumpCall, self.level);
        let way_back = self.code.new_label();
        self.emit(format!("LOADA {way_back}"));
        if self.choices.one_in(2) {
            // A copy is kept in a global, where the helper may overwrite it.
            self.emit("STORE 10[SB] | LOAD 10[SB]");
        }
        self.emit(format!("JUMP {helper} | {way_back}:"));
    }

    /// Notes that a helper is to be written, and gives its label.
    fn new_helper(&mut self, callee: Callee, level: usize) -> String {
        let label = self.code.new_label();
        self.helpers.push(Helper {
            label: label.clone(),
            callee,
            level,
        });
        label
    }

    /// Writes all the helpers that have been called.
    pub(super) fn helpers(&mut self) {
        self.in_helper = true;
        while let Some(helper) = self.helpers.pop() {
            if helper.callee == Callee::JumpCall {
                self.jumped_to_helper(&helper);
            } else {
                self.called_helper(&helper);
            }
        }
    }

    fn jumped_to_helper(&mut self, helper: &Helper) {
        self.level = helper.level;
        self.emit(format!("{}:", helper.label));
        self.statements(1..=2, 1);
        // The way back is left alone, or taken from the global, or moved on in the late rounds.
        let change = self.choices.pick(&[
            "",
            "",
            "POP 1 | LOAD 10[SB]",
            "LOAD 0[SB] | LOADL 5 | CALL div | CALL add",
        ]);
        self.emit(format!("{change} | JUMPI"));
    }

    fn called_helper(&mut self, helper: &Helper) {
        self.begin_routine(&helper.label, helper.level);
        if helper.callee == Callee::Long {
            self.code.prevent_inlining();
        }
        self.statements(1..=2, 1);
        if helper.callee == Callee::Recursive {
            self.recursive_case(&helper.label);
        }
        if helper.callee == Callee::Predicate {
            self.verdicts();
        } else {
            self.value(1);
        }
        self.emit("RETURN(1) 3");
    }

    /// Writes a chain of tests, whose paths meet with constants or other values on top.
    fn verdicts(&mut self) {
        let end = self.code.new_label();
        for _ in 0..self.choices.between(1, 3) {
            let undecided = self.code.new_label();
            self.condition();
            self.emit(format!("JUMPIF(0) {undecided}"));
            self.statements(0..=1, 0);
            self.constant();
            self.emit(format!("JUMP {end} | {undecided}:"));
        }
        self.value(0);
        self.emit(format!("{end}:"));
    }

    /// While its number is positive, the routine calls itself with one less, and returns.
    fn recursive_case(&mut self, label: &str) {
        let base_case = self.code.new_label();
        self.emit(format!(
            "LOAD -1[LB] | LOADL 0 | CALL gt | JUMPIF(0) {base_case}"
        ));
        // It passes its two addresses as they are, or swapped, or with a local's for the first.
        let addresses = self.choices.pick(&[
            "LOAD(2) -3[LB]",
            "LOAD -2[LB] | LOAD -3[LB]",
            "LOADA 4[LB] | LOAD -2[LB]",
        ]);
        self.emit(format!(
            "{addresses} | LOAD -1[LB] | CALL pred | CALL(L1) {label}"
        ));
        // Without this, the call is a tail call.
        if self.choices.one_in(2) {
            self.store();
            self.value(0);
        }
        self.emit(format!("RETURN(1) 3 | {base_case}:"));
    }
}
