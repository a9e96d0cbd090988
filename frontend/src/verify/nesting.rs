//! Works out how the routines nest, and checks the static link that each one is given.
//!
//! A routine's *parent* is the routine in which it is declared, and its static link must be the
//! frame of that parent. The code shows the parent in two ways. A routine that another one jumps
//! over is declared in that one. Failing that, the first call of the routine is believed.
//!
//! ```text
//! outer:  JUMP on            inner is jumped over, so its parent is outer
//! inner:  LOAD(1) 3[L1]      inner follows its static link, so the link matters
//!         RETURN(1) 0
//! on:     CALL(SB) inner     warning: this gives inner the frame of the main program
//! ```

use std::collections::VecDeque;

use tam_machine::{CodeAddress, Op, Register};

use super::verifier::{RoutineId, Verifier};

/// How many times the need for a static link is passed from callees to their callers. More rounds
/// would find few more needs, and a fixed number keeps the time linear.
const PROPAGATION_ROUNDS: usize = 4;

/// A place that gives a routine a static link: a call, or the making of a closure.
#[derive(Clone, Copy)]
struct Use {
    at: CodeAddress,
    caller: RoutineId,
    callee: RoutineId,
    /// The register whose value becomes the static link.
    link: Register,
}

#[derive(Clone, Copy)]
struct Parent {
    routine: RoutineId,
    /// The instruction that shows this to be the parent: a jump over the child, or a use of it.
    shown_at: CodeAddress,
}

/// What is known of the static link of one routine.
#[derive(Clone, Copy, Default)]
struct StaticLink {
    parent: Option<Parent>,
    /// Whether anything follows the link. Many compilers give any link at all to a routine that
    /// never looks at it.
    is_needed: bool,
}

/// How the routines nest.
pub struct Nesting {
    /// The static link of each routine, by [`RoutineId`].
    links: Vec<StaticLink>,
}

/// The answer to which routine's frame a register holds.
pub enum Lookup {
    Found(RoutineId),
    /// The register follows more static links than lead to the main program.
    TooDeep,
    /// The register holds no frame, or a parent on the way is not known.
    Unknown,
}

impl Nesting {
    /// The routine whose frame a register holds while `routine` runs.
    pub fn frame_in(&self, register: Register, mut routine: RoutineId) -> Lookup {
        if register == Register::SB {
            return Lookup::Found(RoutineId::MAIN);
        }
        let Some(links) = register.links() else {
            return Lookup::Unknown;
        };
        for _ in 0..links {
            if routine == RoutineId::MAIN {
                return Lookup::TooDeep;
            }
            match self.parent(routine) {
                Some(parent) => routine = parent.routine,
                None => return Lookup::Unknown,
            }
        }
        Lookup::Found(routine)
    }

    fn parent(&self, routine: RoutineId) -> Option<Parent> {
        self.links[routine.0].parent
    }

    fn needs_link(&self, routine: RoutineId) -> bool {
        self.links[routine.0].is_needed
    }

    /// Marks as needed each static link that `routine` follows to get the value of a register.
    fn mark_links_followed(&mut self, register: Register, mut routine: RoutineId) {
        for _ in 0..register.links().unwrap_or(0) {
            self.links[routine.0].is_needed = true;
            if let Some(parent) = self.parent(routine) {
                routine = parent.routine;
            }
        }
    }
}

impl Verifier<'_> {
    /// Works out the nesting, and checks each static link that is needed against it.
    pub(super) fn check_static_links(&mut self) -> Nesting {
        let uses: Vec<Use> = self
            .code
            .addresses()
            .filter_map(|here| self.use_at(here))
            .collect();
        let mut nesting = self.find_parents(&uses);
        self.find_needed_links(&uses, &mut nesting);
        for &used in &uses {
            if nesting.needs_link(used.callee)
                && let Some(message) = self.wrong_link(used, &nesting)
            {
                self.warn(used.at, message);
            }
        }
        nesting
    }

    /// The warning for a register for which [`Nesting::frame_in`] gives [`Lookup::TooDeep`].
    pub(super) fn too_deep(&self, register: Register, routine: RoutineId) -> String {
        format!(
            "{} names no frame here, since {} is not nested so deeply",
            register.name(),
            self.name(routine)
        )
    }

    fn use_at(&self, at: CodeAddress) -> Option<Use> {
        let link = if self.op(at)? == Op::Call {
            Register::from_number(self.code[at.index()].n)?
        } else if self.is_link_of_closure(at - 1) {
            self.code.at(at - 1)?.register()?
        } else {
            return None;
        };
        Some(Use {
            at,
            caller: self.owners[at.index()]?,
            callee: self.routine_named_at(at)?,
            link,
        })
    }

    /// Whether an instruction is the first of the pair that makes a closure: `LOADA 0[r]` for the
    /// static link, and then `LOADA` of a code address.
    fn is_link_of_closure(&self, here: CodeAddress) -> bool {
        let closures_have_links = self.code.dialect.closure_words() == 2;
        closures_have_links
            && self.op(here) == Some(Op::LoadA)
            && self.code[here.index()].d == 0
            && self.op(here + 1) == Some(Op::LoadA)
            && self.code.target(here + 1).is_some()
    }

    /// Finds the parents, outwards from the main program along the uses. The link of a use can be
    /// understood only once the parents of the caller are known.
    fn find_parents(&self, uses: &[Use]) -> Nesting {
        let mut nesting = Nesting {
            links: vec![StaticLink::default(); self.routines.len()],
        };
        let mut uses_in = vec![Vec::new(); self.routines.len()];
        for &used in uses {
            uses_in[used.caller.0].push(used);
        }
        let mut queue = VecDeque::from([RoutineId::MAIN]);
        while let Some(caller) = queue.pop_front() {
            for used in &uses_in[caller.0] {
                if nesting.parent(used.callee).is_some() {
                    continue;
                }
                let parent = if let Some(parent) = self.parent_that_jumps_over(used.callee) {
                    parent
                } else if let Lookup::Found(routine) = nesting.frame_in(used.link, caller) {
                    Parent {
                        routine,
                        shown_at: used.at,
                    }
                } else {
                    continue;
                };
                nesting.links[used.callee.0].parent = Some(parent);
                queue.push_back(used.callee);
            }
        }
        nesting
    }

    /// The routine that jumps over `child`, if there is one. A jump in the main program shows
    /// nothing, since a compiler may put all the routines behind one such jump.
    fn parent_that_jumps_over(&self, child: RoutineId) -> Option<Parent> {
        let entry = self.routine(child).entry;
        let before = entry - 1;
        if self.op(before) != Some(Op::Jump) || self.code.target(before)? <= entry {
            return None;
        }
        let routine = self.owners[before.index()]?;
        if routine == RoutineId::MAIN || routine == child {
            return None;
        }
        Some(Parent {
            routine,
            shown_at: before,
        })
    }

    fn find_needed_links(&self, uses: &[Use], nesting: &mut Nesting) {
        for here in self.code.addresses() {
            if matches!(self.op(here), Some(Op::Load | Op::LoadA | Op::Store))
                && !self.is_link_of_closure(here)
                && let Some(owner) = self.owners[here.index()]
                && let Some(register) = self.code[here.index()].register()
            {
                nesting.mark_links_followed(register, owner);
            }
        }
        // A routine may need its link only to find the link of a routine that it calls.
        for _ in 0..PROPAGATION_ROUNDS {
            for used in uses {
                if nesting.needs_link(used.callee) {
                    nesting.mark_links_followed(used.link, used.caller);
                }
            }
        }
    }

    /// The warning for a use whose link is not the frame of the callee's parent, if it is not.
    fn wrong_link(&self, used: Use, nesting: &Nesting) -> Option<String> {
        let given = match nesting.frame_in(used.link, used.caller) {
            Lookup::Found(given) => given,
            Lookup::TooDeep => return Some(self.too_deep(used.link, used.caller)),
            Lookup::Unknown => return None,
        };
        let parent = nesting.parent(used.callee)?;
        if given == parent.routine {
            return None;
        }
        let evidence = if self.op(parent.shown_at) == Some(Op::Jump) {
            format!("{} is declared in", self.name(used.callee))
        } else {
            format!("address {} gives it the frame of", parent.shown_at)
        };
        Some(format!(
            "this gives {} the frame of {} as its static link, but {evidence} {}",
            self.name(used.callee),
            self.name(given),
            self.name(parent.routine)
        ))
    }
}
