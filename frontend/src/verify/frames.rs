//! How routines nest, and whether each `d[r]` lies in the frame that it names.

use std::collections::VecDeque;

use tam_machine::{CodeAddress, Instruction, LINK_WORDS, Op, Register};

use super::verifier::{RoutineId, Verifier, words};

/// A call, or the making of a closure.
#[derive(Clone, Copy)]
struct Use {
    at: CodeAddress,
    caller: RoutineId,
    callee: RoutineId,
    link: Register,
}

#[derive(Clone, Copy, Default)]
struct Frame {
    /// The routine that its static link names, and the instruction that shows it.
    parent: Option<(RoutineId, CodeAddress)>,
    /// Many compilers give any link at all to a routine that never looks at it.
    needs_link: bool,
    /// The greatest height at which it calls; `None` if that is not known.
    reach: Option<i64>,
    /// Its callers remove its arguments, so its `RETURN` does not tell their size.
    is_cleaned_by_caller: bool,
}

pub const ON_LINKS: &str = "lies on the link words";

enum Lookup {
    Found(RoutineId),
    TooDeep,
    Unknown,
}

fn frame_of(frames: &[Frame], routine: RoutineId, register: Register) -> Lookup {
    let Some(links) = register.links() else {
        return if register == Register::SB {
            Lookup::Found(RoutineId::MAIN)
        } else {
            Lookup::Unknown
        };
    };
    (0..links).fold(Lookup::Found(routine), |found, _| match found {
        Lookup::Found(RoutineId::MAIN) => Lookup::TooDeep,
        Lookup::Found(inner) => frames[inner.0]
            .parent
            .map_or(Lookup::Unknown, |(parent, _)| Lookup::Found(parent)),
        other => other,
    })
}

impl Verifier<'_> {
    pub(super) fn check_frames(&mut self) {
        let uses: Vec<_> = self
            .code
            .addresses()
            .filter_map(|here| self.use_at(here))
            .collect();
        let mut frames = self.measure_frames();
        self.find_parents(&uses, &mut frames);
        self.find_needed_links(&uses, &mut frames);
        for &each in uses.iter().filter(|each| frames[each.callee.0].needs_link) {
            self.check_link(each, &frames);
        }
        for here in self.code.addresses() {
            if let Some(message) =
                self.owners[here.index()].and_then(|owner| self.misplaced(here, owner, &frames))
            {
                self.warn(here, message);
            }
        }
    }

    fn use_at(&self, at: CodeAddress) -> Option<Use> {
        let link = match self.op(at)? {
            Op::Call => Register::from_number(self.code[at.index()].n)?,
            _ => self
                .code
                .at(at - 1)
                .filter(|_| self.is_link_of_closure(at - 1))?
                .register()?,
        };
        Some(Use {
            at,
            caller: self.owners[at.index()]?,
            callee: self.named_at(at)?,
            link,
        })
    }

    fn is_link_of_closure(&self, here: CodeAddress) -> bool {
        let takes_address = |at| self.op(at) == Some(Op::LoadA);
        let is_pair =
            takes_address(here) && takes_address(here + 1) && self.code.target(here + 1).is_some();
        is_pair && self.code[here.index()].d == 0 && self.code.dialect.closure_words() == 2
    }

    fn measure_frames(&self) -> Vec<Frame> {
        let mut frames = vec![
            Frame {
                reach: Some(0),
                ..Frame::default()
            };
            self.routines.len()
        ];
        for here in self
            .code
            .addresses()
            .filter(|&here| matches!(self.op(here), Some(Op::Call | Op::CallI)))
        {
            let Some(owner) =
                self.owners[here.index()].filter(|_| self.code.builtin(here).is_none())
            else {
                continue;
            };
            let height = self.heights[here.index()]
                .map(|height| height - self.effect(here, None).map_or(0, |[popped, _]| popped));
            frames[owner.0].reach = frames[owner.0]
                .reach
                .zip(height)
                .map(|(reach, height)| reach.max(height));
            if let Some(callee) = self
                .named_at(here)
                .filter(|_| self.op(here + 1) == Some(Op::Pop))
            {
                frames[callee.0].is_cleaned_by_caller = true;
            }
        }
        frames
    }

    /// A routine that another one jumps over is declared in it. Otherwise its first call is believed.
    fn find_parents(&self, uses: &[Use], frames: &mut [Frame]) {
        let mut made_in = vec![Vec::new(); frames.len()];
        uses.iter()
            .for_each(|each| made_in[each.caller.0].push(*each));
        let mut waiting = VecDeque::from([RoutineId::MAIN]);
        while let Some(caller) = waiting.pop_front() {
            for &Use {
                at, callee, link, ..
            } in &made_in[caller.0]
            {
                let before = self.routine(callee).entry - 1;
                let is_jumped_over = self.op(before) == Some(Op::Jump)
                    && self.code.target(before) > Some(before + 1);
                let around = self.owners[before.index()]
                    .filter(|&owner| is_jumped_over && ![RoutineId::MAIN, callee].contains(&owner));
                let given = if let Lookup::Found(parent) = frame_of(frames, caller, link) {
                    Some((parent, at))
                } else {
                    None
                };
                let parent = around.map(|parent| (parent, before)).or(given);
                if frames[callee.0].parent.is_none() && parent.is_some() {
                    frames[callee.0].parent = parent;
                    waiting.push_back(callee);
                }
            }
        }
    }

    fn find_needed_links(&self, uses: &[Use], frames: &mut [Frame]) {
        let follow = |frames: &mut [Frame], mut routine: RoutineId, links: usize| {
            for _ in 0..links {
                frames[routine.0].needs_link = true;
                routine = frames[routine.0]
                    .parent
                    .map_or(routine, |(parent, _)| parent);
            }
        };
        for here in self
            .code
            .addresses()
            .filter(|&here| !self.is_link_of_closure(here))
        {
            let links = self.code[here.index()].register().and_then(Register::links);
            if let (Some(Op::Load | Op::LoadA | Op::Store), Some(owner), Some(links)) =
                (self.op(here), self.owners[here.index()], links)
            {
                follow(frames, owner, links);
            }
        }
        // A link may be needed only to pass it on. Rounds beyond these would find few more.
        for each in std::iter::repeat_n(uses, 4).flatten() {
            if frames[each.callee.0].needs_link {
                follow(frames, each.caller, each.link.links().unwrap_or(0));
            }
        }
    }

    fn check_link(
        &mut self,
        Use {
            at,
            caller,
            callee,
            link,
        }: Use,
        frames: &[Frame],
    ) {
        let message = match (frame_of(frames, caller, link), frames[callee.0].parent) {
            (Lookup::TooDeep, _) => {
                format!(
                    "{} is deeper than the nesting of {}",
                    link.name(),
                    self.name(caller)
                )
            }
            (Lookup::Found(given), Some((parent, shown_at))) if given != parent => {
                let evidence = if self.op(shown_at) == Some(Op::Jump) {
                    "it is declared in".into()
                } else {
                    format!("address {shown_at} gives it that of")
                };
                let [callee, given, parent] = [callee, given, parent].map(|each| self.name(each));
                format!(
                    "this gives {callee} the frame of {given} as its static link, but {evidence} {parent}"
                )
            }
            _ => return,
        };
        self.warn(at, message);
    }

    /// How many words an instruction reads or writes at its `d[r]`, and how many it pops first.
    fn access(&self, here: CodeAddress) -> Option<[i64; 2]> {
        let n = |at: CodeAddress| i64::from(self.code[at.index()].n);
        match (self.op(here)?, self.op(here + 1)) {
            (Op::Load, _) => Some([n(here), 0]),
            (Op::Store, _) => Some([n(here); 2]),
            (Op::LoadA, Some(Op::LoadI)) => Some([n(here + 1), 0]),
            (Op::LoadA, Some(Op::StoreI)) => Some([n(here + 1); 2]),
            // `0[r]` is also the frame itself.
            (Op::LoadA, _) if self.code[here.index()].d != 0 => Some([1, 0]),
            _ => None,
        }
    }

    fn misplaced(&self, here: CodeAddress, owner: RoutineId, frames: &[Frame]) -> Option<String> {
        let instruction @ Instruction { d, .. } = self.code[here.index()];
        let (register, [size, popped]) = (
            instruction.register()?,
            self.access(here).filter(|&[size, _]| size > 0)?,
        );
        let holder = match frame_of(frames, owner, register) {
            Lookup::Found(holder) => holder,
            Lookup::TooDeep => {
                return Some(format!(
                    "{} is deeper than the nesting of {}",
                    register.name(),
                    self.name(owner)
                ));
            }
            Lookup::Unknown => return None,
        };
        let (start, end) = (i64::from(d), i64::from(d) + size);
        let is_own = holder == owner && (register == Register::LB || owner == RoutineId::MAIN);
        let top = if is_own {
            self.heights[here.index()].map(|height| height - popped)
        } else {
            frames[holder.0]
                .reach
                .filter(|_| self.routine(owner).is_live)
        };
        let arguments = match self.routine(holder).shape {
            _ if holder == RoutineId::MAIN => Some(0),
            Some((shape, _))
                if shape.arguments > 0
                    || !(frames[holder.0].is_cleaned_by_caller
                        || self.routine(holder).is_closure) =>
            {
                Some(shape.arguments)
            }
            _ => None,
        };
        // Some compilers follow static links by hand.
        let reads_static_link = (start, end, popped) == (0, 1, 0);
        let fault = if holder != RoutineId::MAIN
            && start < LINK_WORDS.into()
            && end > 0
            && !reads_static_link
        {
            format!("{ON_LINKS} of {}, which are 0 to 2", self.name(holder))
        } else if let Some(top) = top.filter(|&top| end > top) {
            format!(
                "reaches past the top of the frame of {}, which has {} then",
                self.name(holder),
                words(top)
            )
        } else {
            let arguments = arguments.filter(|&arguments| start < -i64::from(arguments))?;
            match self
                .routine(holder)
                .shape
                .filter(|_| holder != RoutineId::MAIN)
            {
                Some((_, at)) => format!(
                    "lies below the {} of arguments that the RETURN at address {at} removes",
                    words(arguments)
                ),
                None => "lies below the stack".into(),
            }
        };
        Some(format!("{d}[{}] {fault}", register.name()))
    }
}
